// The fields of the form.

import { parse } from "./api.js";

// Path, label, and for a choice its values. A field is shown if the spec, with its defaults filled
// in, has that path.
export const GROUPS = {
  System: [
    ["system.sites", "Sites"],
    ["system.spacing_angstrom", "Spacing (Å)"],
    ["system.site_energies_cm1", "Site energies (cm⁻¹)"],
    ["system.couplings_cm1", "Neighbour couplings (cm⁻¹)"],
  ],
  Disorder: [
    ["disorder.site_sigma_cm1", "Site disorder σ (cm⁻¹)"],
    ["disorder.coupling_sigma_cm1", "Coupling disorder σ (cm⁻¹)"],
    ["disorder.site_correlation", "Correlation of site energies"],
    ["disorder.position_sigma_angstrom", "Position disorder σ (Å)"],
    ["disorder.orientation_sigma_deg", "Orientation disorder σ (°)"],
    ["ensemble.realizations", "Realizations"],
    ["ensemble.seed", "Seed"],
  ],
  "Time, start and sink": [
    ["time.stop_fs", "Last time (fs)"],
    ["time.step_fs", "Output step (fs)"],
    ["initial_state.site", "Initial site, from 0"],
    ["sink.rate_cm1", "Sink rate (cm⁻¹)"],
    ["sink.sites", "Sink sites"],
  ],
  Spectrum: [
    ["spectrum.excitation", "Excitation", ["dipole", "site"]],
    ["spectrum.waiting_fs", "Waiting times (fs)"],
    ["spectrum.polarization", "Polarization", ["parallel", "perpendicular", "magic_angle"]],
    ["spectrum.axis", "Axis x, y, z of linear dichroism"],
    ["output.variables", "Variables to store"],
    ["solvent.reorganization_cm1", "Solvent reorganization (cm⁻¹)"],
    ["solvent.rate_cm1", "Solvent rate (cm⁻¹)"],
    ["solvent.temperature_k", "Solvent temperature (K)"],
  ],
};

// Of the bath and the solver, whose fields come from their schemas: by name, or by type and name.
export const LABELS = {
  "phonons.type": "Bath",
  "solver.method": "Method",
  huang_rhys: "Huang–Rhys factor S",
  frequency_cm1: "Frequency (cm⁻¹)",
  "dispersive.frequency_cm1": "Frequency ω₀ (cm⁻¹)",
  "tabulated.frequency_cm1": "Frequencies ω (cm⁻¹)",
  density_cm1: "Densities J(ω) (cm⁻¹)",
  bandwidth: "Bandwidth W (of ω₀)",
  temperature_k: "Temperature (K)",
  mode_count: "Modes for each site",
  max_frequency_cm1: "Highest frequency (cm⁻¹)",
  reorganization_cm1: "Reorganization energy λ (cm⁻¹)",
  rate_cm1: "Rate γ (cm⁻¹)",
  cutoff_cm1: "Cutoff frequency (cm⁻¹)",
  exponent: "Exponent s",
  sites: "On the sites",
  target_error: "Target error",
  budget_cpu_seconds: "Budget for the search (s)",
  max_phonons: "Phonons at most",
  negligible_occupation: "Negligible occupation",
  depth: "Depth",
  bath_terms: "Bath terms",
  tolerance: "Tolerance",
  precision: "Precision",
  max_steps: "Steps at most",
};

// What is no number stays text, so that the service's answer explains it. A label may hold spaces.
export function valueOfText(text, isList, hasLabels = false) {
  const words = isList ? text.split(hasLabels ? /[,;]/ : /[\s,;]+/) : [text];
  const number = (word) => (/^[1-9]\d{15,}$/.test(word) ? parse(word) : Number.isFinite(Number(word)) ? Number(word) : word);
  const values = words.map((word) => word.trim()).filter(Boolean).map(number);
  return isList && values.length ? values : values[0];
}

export function textOfValue(value) {
  return value == null ? "" : [value].flat().map((each) => each?.rawJSON ?? each).join(", ");
}

// A completed spec leaves these out while they have their default.
export const UNLISTED = { site_correlation: 0, position_sigma_angstrom: 0, orientation_sigma_deg: 0 };

export const LISTS = /site_sigma|site_energies|couplings|sink\.sites|waiting|spectrum\.axis|variables|^axes/;

// Null is a part that exists but is switched off, as the sink may be.
export function read(data, steps) {
  return steps.reduce((part, step) => (part === null ? null : part?.[step]), data);
}

// Undefined removes the field, and a part that this leaves empty.
export function write(data, [step, ...rest], value) {
  if (rest.length) write((data[step] ??= {}), rest, value);
  else data[step] = value;
  if (data[step] === undefined || (rest.length && !Object.keys(data[step]).length)) delete data[step];
}
