// One job: its progress, its picture so far, its summaries and its downloads.

import { download, json, request } from "./api.js";
import { button, bytes, el, field, fill, notify, options, repeat, table } from "./dom.js";
import { progressOf, stateOf } from "./lists.js";
import { snippets } from "./snippets.js";
import { spectrumControls } from "./spectrum.js";

const UNITS = { 1: "", "cm-1": " cm⁻¹", nm2: " nm²" };

const TRUNCATION = "_truncation_error";

function shown({ value, sem, units, reason }, truncation) {
  if (value === null) return el("span", { className: "faint" }, `none: ${reason}`);
  const places = Math.min(Math.max(0, 1 - Math.floor(Math.log10(sem))), 20);
  const text = sem ? `${value.toFixed(places)} ± ${sem.toFixed(places)}` : Number(value.toPrecision(4));
  const more = truncation ? `, truncation error ${Number(truncation.value.toPrecision(2))}` : "";
  return `${text}${UNITS[units] ?? ` ${units}`}${more}`;
}

const CHECKED = {
  quantity: "Variable",
  quantity_units: "Units*",
  largest_value: "Size*",
  statistical_error: "Statistical",
  integration_error: "Integration",
  ansatz_error: "Ansatz",
  fock_state: "Reference*",
};

async function errorsOfCheck(path) {
  const columns = await Promise.all(Object.keys(CHECKED).map((name) => json(`${path}/results/${name}`)));
  const cell = (value) => {
    if (typeof value !== "number") return value ?? "?";
    const text = value && value < 1e-3 ? value.toExponential(1) : Number(value.toPrecision(2));
    return el("span", { className: "number" }, text);
  };
  const rows = columns[0].data.map((_, row) => columns.map((column) => cell(column.data[row])));
  return [el("h2", {}, "Largest errors"), table(Object.values(CHECKED), rows)];
}

function results(path, id) {
  const choice = el("select", {}, options(["overview"]));
  const image = el("img", { className: "plot", alt: "The result, with bands of one standard error" });
  const frame = el("div", { className: "picture" }, image);
  const spectrum = spectrumControls(() => draw().catch((error) => notify(error.message)));
  const query = () => new URLSearchParams({ ...(choice.selectedIndex && { variable: choice.value }), ...spectrum.query() });
  const saveValues = (format) => () =>
    download(`${path}/results/${choice.value}?format=${format}`, `${choice.value}.${format}`);
  const whole = button("Download Zarr", () => download(`${path}/archive`, `${id}.zarr.zip`));
  const picture = button("SVG", () =>
    download(`${path}/plot?format=svg&${query()}`, `${choice.value}.svg`, spectrum.upload()),
  );
  const values = [button("CSV", saveValues("csv")), button("npy", saveValues("npy"))];
  const buttons = el("div", { className: "row" }, field("Show", choice), whole, picture, values);
  const element = el("div", { hidden: true }, el("h2", {}, "Result"), buttons, spectrum.element, frame);
  let latest = 0;

  async function draw() {
    const turn = ++latest;
    values.forEach((each) => (each.hidden = !choice.selectedIndex));
    const blob = await (await request(`${path}/plot?${query()}`, spectrum.upload())).blob();
    if (turn !== latest) return;
    URL.revokeObjectURL(image.src);
    image.src = URL.createObjectURL(blob);
    element.hidden = false;
  }

  async function update() {
    try {
      const contents = await json(`${path}/results`);
      const listed = [...choice.options].map((option) => option.value);
      const isNew = ([name, { dims, dtype }]) =>
        dims.length && dtype !== "str" && !name.endsWith("_sem") && !name.endsWith(TRUNCATION) && !listed.includes(name);
      choice.append(...options(Object.entries(contents.variables).filter(isNew).map(([name]) => name)));
      whole.hidden = contents.partial;
      spectrum.element.hidden = !("absorption_area" in contents.variables);
      await draw();
    } catch (error) {
      if (error.status !== 409) throw error; // 409: there is nothing to show yet
    }
  }

  choice.onchange = () => draw().catch((error) => notify(error.message));
  return { element, update };
}

export function jobView(id) {
  const path = `jobs/${id}`;
  const [head, actions, summary] = [el("div"), el("div", { className: "row" }), el("div")];
  const errors = el("div");
  const [result, code] = [results(path, id), snippets()];
  const view = el("section", {}, head, actions, errors, result.element, summary, code.element);
  let job = null;
  let drawn = { at: 0, key: "" };

  async function load() {
    job = await json(path);
    const facts = [job.kind, `by ${job.owner}`, bytes(job.stored_bytes), ...job.tags, job.id];
    fill(
      head,
      el("h1", {}, job.name ?? job.id),
      el("p", { className: "faint" }, facts.join(" · ")),
      el("p", { className: "row" }, stateOf(job), el("span", {}, progressOf(job))),
      job.expires_at && el("p", { className: "faint" }, `It will be deleted on ${new Date(job.expires_at).toLocaleDateString()}.`),
      job.error && el("p", { className: "error" }, job.error),
      [job.waiting_for, ...job.warnings].map((text) => text && el("p", { className: "warning" }, text)),
    );
    const isActive = ["queued", "running"].includes(job.state);
    fill(
      actions,
      isActive && act("Cancel", "POST", "/cancel"),
      ["failed", "cancelled"].includes(job.state) && act("Retry", "POST", "/retry"),
      act(job.shared ? "Stop sharing" : "Share", "PATCH", "", { shared: !job.shared }),
      (job.keep || job.expires_at) && act(job.keep ? "Stop keeping" : "Keep", "PATCH", "", { keep: !job.keep }),
      button("Edit as new", () => (location.hash = `#/new/${id}`)),
      button("Delete", remove),
    );
    const rows = Object.entries(job.summary ?? {})
      .filter(([name]) => !name.endsWith(TRUNCATION))
      .map(([name, each]) => [name, shown(each, job.summary[name + TRUNCATION])]);
    fill(summary, rows.length > 0 && table(["Summary", "Value"], rows));
    if (job.kind === "check" && job.state === "succeeded") fill(errors, await errorsOfCheck(path));
    if (!drawn.key) code.show({ spec: job.submitted_spec, ...(job.name && { name: job.name }) });
    // A picture costs the service about a second, so a running job gets one every few.
    const key = `${job.state} ${job.progress.done}`;
    if (key !== drawn.key && (!isActive || Date.now() - drawn.at > 3000)) {
      if (job.progress.done) await result.update();
      drawn = { at: job.progress.done ? Date.now() : 0, key };
    }
    return job.state !== "succeeded";
  }

  function act(text, method, action, body) {
    return button(text, () => request(path + action, { method, body }).then(load));
  }

  async function remove() {
    if (!confirm("Delete this job and its result?")) return;
    await request(path, { method: "DELETE" });
    location.hash = "#/";
  }

  repeat(view, load, 1000);
  return view;
}
