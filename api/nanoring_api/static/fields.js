// The fields of the form: path, label, and for a choice its values. A field is shown if the spec,
// with its defaults filled in, has that path.

export const GROUPS = {
  System: [
    ["system.sites", "Sites"],
    ["system.spacing_angstrom", "Spacing (Å)"],
    ["system.site_energies_cm1", "Site energies (cm⁻¹)"],
    ["system.couplings_cm1", "Neighbour couplings (cm⁻¹)"],
  ],
  Phonons: [
    ["phonons.huang_rhys", "Huang–Rhys factor S"],
    ["phonons.frequency_cm1", "Frequency ω₀ (cm⁻¹)"],
    ["phonons.bandwidth", "Bandwidth W (of ω₀)"],
    ["phonons.mode_count", "Modes for each site"],
    ["phonons.temperature_k", "Temperature (K)"],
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
  Solver: [
    ["solver.method", "Method", ["d1", "converged", "fock", "heom"]],
    ["solver.target_error", "Target error"],
    ["solver.budget_cpu_seconds", "Budget for the search (s)"],
    ["solver.max_phonons", "Phonons at most"],
    ["solver.depth", "Depth"],
    ["solver.bath_terms", "Bath terms"],
    ["solver.tolerance", "Tolerance"],
    ["solver.precision", "Precision", ["double", "single"]],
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
