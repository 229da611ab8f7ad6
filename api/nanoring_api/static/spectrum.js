// How a spectrum is drawn: the units of its axes, and a measured one to lay over it.

import { button, el, field, notify, options } from "./dom.js";

export function spectrumControls(redraw) {
  const units = el("select", {}, options(["cm-1", "nm"]));
  const file = el("input", { type: "file" });
  const reading = {
    measured_units: el("select", {}, options(["as in the file", "nm", "cm-1", "eV", "THz"])),
    measured_columns: el("input", { placeholder: "AXIS,SIGNAL", size: 12 }),
    measured_table: el("input", { size: 12 }),
  };
  const remove = button("Remove it", () => ((file.value = ""), changed()));
  const labels = ["Its units", "Its columns", "Its sheet"];
  const fields = Object.values(reading).map((input, at) => field(labels[at], input));
  const more = el("div", { className: "row", hidden: true }, fields, remove);

  function changed() {
    more.hidden = !file.files.length;
    notify("");
    redraw();
  }

  function query() {
    const given = Object.entries(reading).filter(([, input]) => file.files.length && input.value && input.selectedIndex !== 0);
    return { units: units.value, ...Object.fromEntries(given.map(([name, input]) => [name, input.value])) };
  }

  function upload() {
    if (!file.files.length) return {};
    const body = new FormData();
    body.append("measured", file.files[0]);
    return { method: "POST", body };
  }

  for (const input of [units, file, ...Object.values(reading)]) input.onchange = changed;
  const element = el("div", { className: "row", hidden: true }, field("Axis in", units), field("Measured spectrum", file), more);
  return { element, query, upload };
}
