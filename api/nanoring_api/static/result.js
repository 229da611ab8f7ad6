// A job's result: its interactive plots, its picture, its downloads and how it was made.

import { download, request } from "./api.js";
import { button, el, fill, notify, table } from "./dom.js";
import { explorer } from "./explorer.js";
import { Result } from "./slices.js";
import { spectrumControls } from "./spectrum.js";

const FIRST = ["group_population", "population", "population_d1", "spectrum_2d", "pump_probe", "absorption", "absorption_d1", "inverse_participation_ratio"];
const FIRST_SUMMARIES = ["final_sink_probability", "steady_coherence_size", "absorption_area"];

function provenanceOf({ created_at, build, input_files }) {
  const rows = [["made", new Date(created_at).toLocaleString()], ...Object.entries(build), ...input_files.map((file) => [`file ${file.name}`, file.sha256])];
  const cells = rows.map(([name, value]) => [name, el("code", {}, value)]);
  return el("details", {}, el("summary", {}, "How it was made"), el("div", {}, table(["", ""], cells)));
}

export function resultView(id) {
  const [path, result] = [`jobs/${id}`, new Result(id)];
  const isSummary = (name) => result.variables[name].dims.every((dim) => result.sweptDims.includes(dim));
  const spectrum = spectrumControls(() => (plot.redraw(), drawPicture()));
  const plot = explorer([result], { isOffered: (name) => !isSummary(name), preferred: FIRST, units: () => spectrum.query().units, changed: () => isMeasured() && drawPicture() });
  const summaries = explorer([result], { title: "Summary", isOffered: isSummary, preferred: FIRST_SUMMARIES });
  const isMeasured = () => "body" in spectrum.upload();
  const query = (isChosen) => new URLSearchParams({ ...(isChosen && { variable: plot.variable(), ...plot.selection() }), ...spectrum.query() });

  const saveValues = (format) => () => download(`${path}/results/${plot.variable()}?format=${format}`, `${plot.variable()}.${format}`);
  const savePicture = () => download(`${path}/plot?format=svg&${query(true)}`, `${plot.variable()}.svg`, spectrum.upload());
  const whole = button("Download Zarr", () => download(`${path}/archive`, `${id}.zarr.zip`));
  const ofVariable = [button("SVG", savePicture), button("CSV", saveValues("csv")), button("npy", saveValues("npy"))];
  const image = el("img", { className: "plot", alt: "The result, with bands of one standard error" });
  const picture = el("div", { hidden: true }, el("h2"), el("div", { className: "picture" }, image));
  const againstAxes = el("div", { hidden: true }, el("h2", {}, "Summaries against the axes"), summaries.element);
  const made = el("div");
  const downloads = el("div", { className: "row" }, whole, ofVariable);
  const element = el("div", { hidden: true }, el("h2", {}, "Result"), spectrum.element, plot.element, downloads, againstAxes, picture, made);
  let latest = 0;

  // A sweep has its selectors instead of an overview, which could show only one point.
  async function drawPicture() {
    const [turn, isChosen] = [++latest, isMeasured()];
    if (result.sweptDims.length && !isChosen) return (picture.hidden = true);
    try {
      const blob = await (await request(`${path}/plot?${query(isChosen)}`, spectrum.upload())).blob();
      if (turn !== latest) return;
      URL.revokeObjectURL(image.src);
      image.src = URL.createObjectURL(blob);
      picture.firstChild.textContent = isChosen ? "Beside the measured spectrum" : "Overview";
      picture.hidden = false;
    } catch (error) {
      if (element.isConnected) notify(error.message);
    }
  }

  async function update() {
    try {
      await result.refresh();
    } catch (error) {
      if (error.status === 409) return; // there is nothing to show yet
      throw error;
    }
    element.hidden = false;
    whole.hidden = result.partial;
    againstAxes.hidden = !result.sweptDims.length;
    spectrum.element.hidden = !("absorption_area" in result.variables);
    fill(made, result.provenance && provenanceOf(result.provenance));
    await Promise.all([plot.update(), summaries.update(), drawPicture()]);
    ofVariable.forEach((each) => (each.hidden = !plot.variable()));
  }

  return { element, update };
}
