// The part of the form that reads a user's files. Each control has the name of its option.

import { json } from "./api.js";
import { button, el, field, fill, options } from "./dom.js";

const file = () => el("input", { type: "file" });
const text = (placeholder) => el("input", { placeholder });
const choice = (...values) => el("select", {}, el("option", { value: "" }, "automatic"), options(values));

const HOLDS = {
  "a Hamiltonian or a structure": {},
  modes: { modes: true },
  "a spectral density": { quantity: "density" },
};

function controls() {
  return {
    Tables: [
      ["units", "Units of a table", choice("cm-1", "eV", "meV", "hartree", "THz")],
      ["table", "Sheet or array", text("such as H, dipoles=mu")],
      ["columns", "Columns of a bath or of energies", text("such as E, or 1,3")],
    ],
    "A Hamiltonian or a structure": [["site_energies", "Site energies from a file", file()]],
    "A Hamiltonian": [
      ["dipoles", "Dipoles for a table", file()],
      ["positions", "Positions for a table", file()],
      ["position_units", "Units of the positions", choice("angstrom", "nm", "bohr")],
      ["layout", "Layout", choice("square", "upper", "lower", "numbered", "pairs")],
      ["snapshot", "Snapshot of a trajectory", text("its index")],
      ["symmetrise", "If it is not symmetric", el("select", {}, el("option", { value: "" }, "refuse it"), el("option", { value: "true" }, "take the mean"))],
    ],
    "A bath": [
      ["quantity", "Quantity beside the frequencies", choice("huang_rhys", "reorganization", "coupling_constant", "density", "huang_rhys_density")],
    ],
    "A structure": [
      ["select", "Pigments of a structure", text("all, or B850, A, 371-377")],
      ["site_energy_cm1", "Energy of the pigments (cm⁻¹)", text("12400, or B800=12500, …")],
      ["dipole_strength_d2", "Dipole strength (D²)", text("30, or PHO=10, …")],
      ["assembly", "Assembly", text("the first, or none")],
      ["model", "Model or frame", text("a number, or all")],
      ["altloc", "Alternate location", text("the most occupied")],
    ],
  };
}

// `use` gets the service's answer. `notes` shows its summary and warnings, or the error.
export function importer(notes, use) {
  const [main, holds, groups] = [file(), el("select", {}, options(Object.keys(HOLDS))), controls()];

  const fieldset = (title, rows) =>
    el("fieldset", {}, el("legend", {}, title), rows.map(([, label, input]) => field(label, input)));
  const sets = Object.fromEntries(Object.entries(groups).map(([title, rows]) => [title, fieldset(title, rows)]));

  function showOptions() {
    const isBath = holds.selectedIndex > 0;
    for (const [title, set] of Object.entries(sets)) set.hidden = title !== "Tables" && (title === "A bath") !== isBath;
  }
  holds.onchange = showOptions;
  showOptions();

  function clear() {
    for (const [, , input] of Object.values(groups).flat()) input.value = "";
  }

  async function upload() {
    if (!main.files[0]) return fill(notes, el("p", { className: "error" }, "Choose a file first."));
    const [form, query] = [new FormData(), new URLSearchParams(HOLDS[holds.value])];
    form.append("file", main.files[0]);
    const shown = Object.keys(groups).filter((title) => !sets[title].hidden);
    for (const [name, , input] of shown.flatMap((title) => groups[title])) {
      if (input.files?.[0]) form.append(name, input.files[0]);
      else if (input.value.trim()) query.set(name, input.value.trim());
    }
    try {
      const found = await json(`imports?${query}`, { method: "POST", body: form });
      fill(notes, el("p", {}, found.summary), found.warnings.map((each) => el("p", { className: "warning" }, each)));
      await use(found);
    } catch (error) {
      fill(notes, el("p", { className: "error" }, error.message));
    }
  }

  return el(
    "details",
    {},
    el("summary", {}, "Use your own molecule or modes"),
    el("div", { className: "fields" }, field("File", main), field("It holds", holds)),
    Object.values(sets),
    el("p", { className: "row" }, button("Read the file", upload), button("Clear the options", clear)),
    notes,
  );
}
