// One job: its progress, what can be done with it, its summaries and its result.

import { json, request } from "./api.js";
import { breakable, button, bytes, el, fill, repeat, table } from "./dom.js";
import { isActive, progressOf, stateOf } from "./lists.js";
import { resultView } from "./result.js";
import { snippets } from "./snippets.js";
import { summaryNames, summaryText } from "./words.js";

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

export function jobView(id) {
  const path = `jobs/${id}`;
  const [head, actions, summary] = [el("div"), el("div", { className: "row" }), el("div")];
  const errors = el("div");
  const [result, code] = [resultView(id), snippets()];
  const view = el("section", {}, head, actions, errors, result.element, summary, code.element);
  let job = null;
  let drawn = { at: 0, key: "" };

  async function load() {
    job = await json(path);
    const facts = [`by ${job.owner}`, bytes(job.stored_bytes), ...job.tags, job.id];
    fill(
      head,
      el("h1", {}, job.name ?? job.id),
      el("p", {}, breakable(job.description)),
      job.point_of && el("p", {}, "This is a point of ", el("a", { href: `#/jobs/${job.point_of}` }, "a sweep"), "."),
      el("p", { className: "faint" }, facts.join(" · ")),
      el("p", { className: "row" }, stateOf(job), el("span", {}, progressOf(job))),
      job.expires_at && el("p", { className: "faint" }, `It will be deleted on ${new Date(job.expires_at).toLocaleDateString()}.`),
      job.error && el("p", { className: "error" }, job.error),
      [job.waiting_for, ...job.warnings].map((text) => text && el("p", { className: "warning" }, text)),
    );
    const changes = [
      isActive(job) && act("Cancel", "POST", "/cancel"),
      ["failed", "cancelled"].includes(job.state) && act("Retry", "POST", "/retry"),
      act(job.shared ? "Stop sharing" : "Share", "PATCH", "", { shared: !job.shared }),
      (job.keep || job.expires_at) && act(job.keep ? "Stop keeping" : "Keep", "PATCH", "", { keep: !job.keep }),
      button("Delete", remove),
    ];
    fill(actions, button("Edit as new", () => (location.hash = `#/new/${id}`)), !job.point_of && changes);
    const text = (name) => el("span", { className: job.summary[name].value === null ? "faint" : "" }, summaryText(job.summary, name));
    const rows = summaryNames(job).map((name) => [breakable(name), text(name)]);
    fill(summary, rows.length > 0 && table(["Summary", "Value"], rows));
    if (job.kind === "check" && job.state === "succeeded") fill(errors, await errorsOfCheck(path));
    if (!drawn.key) code.show({ spec: job.submitted_spec, ...(job.name && { name: job.name }) });
    // A picture costs the service about a second, so a running job gets one every few.
    const key = `${job.state} ${job.progress.done}`;
    if (key !== drawn.key && (!isActive(job) || Date.now() - drawn.at > 3000)) {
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
