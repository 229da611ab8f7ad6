// Fields, units and numbers as the page writes them.

const UNITS = { 1: "", "cm-1": "cm⁻¹", nm2: "nm²", cm2: "cm²", angstrom: "Å", "angstrom cm": "Å cm" };
export const TRUNCATION = "_truncation_error";

export function unitOf(units) {
  return UNITS[units] ?? units ?? "";
}

// The long name of a sweep's axis is a field's path.
function inWords(name) {
  if (!/^\w+\.[\w.[\]]+$/.test(name)) return name;
  const text = name.replace(/_(cm1|fs|k|deg|angstrom)\b/g, "").replace("huang_rhys", "Huang–Rhys factor");
  return text.replace("sigma", "σ").replaceAll("_", " ").replaceAll(".", ": ");
}

// Of a variable or a coordinate.
export function labelOf({ long_name, units }) {
  return inWords(long_name) + (unitOf(units) && ` (${unitOf(units)})`);
}

export function rounded(value, digits = 6) {
  return typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(digits)) : value;
}

export function withError({ value, sem }) {
  if (!sem || sem < 1e-12 * Math.abs(value)) return String(rounded(value, 4));
  const places = Math.min(Math.max(0, 1 - Math.floor(Math.log10(sem))), 20);
  return `${value.toFixed(places)} ± ${sem.toFixed(places)}`;
}

// One of a job's summaries, with its errors and its unit.
export function summaryText(summaries, name) {
  const [own, truncation] = [summaries[name], summaries[name + TRUNCATION]];
  if (own.value === null) return `none: ${own.reason}`;
  const more = truncation ? `, truncation error ${rounded(truncation.value, 2)}` : "";
  return `${withError(own)} ${unitOf(own.units)}`.trim() + more;
}

export function summaryNames(job) {
  return Object.keys(job.summary ?? {}).filter((name) => !name.endsWith(TRUNCATION));
}
