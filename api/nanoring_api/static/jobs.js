// The list of jobs. Its filters, columns and order are all in the address.

import { remember } from "./address.js";
import { json } from "./api.js";
import { MOST_COMPARED } from "./compare.js";
import { breakable, button, el, field, fill, options, repeat, table } from "./dom.js";
import { STATES, pager, progressOf, stateOf, usageOf } from "./lists.js";
import { rounded, withError } from "./words.js";

// Until columns are chosen, those of these parameters that differ among the jobs are shown, and a summary.
const PARAMETERS = {
  "phonons.huang_rhys": "S",
  "disorder.site_sigma_cm1": "σ (cm⁻¹)",
  "phonons.temperature_k": "T (K)",
  "solver.method": "Method",
  "disorder.coupling_sigma_cm1": "Coupling σ (cm⁻¹)",
  "system.sites": "Sites",
  "time.stop_fs": "Until (fs)",
};
const SUMMARIES = ["steady_coherence_size", "final_sink_probability", "absorption_area"];
const MOST_PARAMETERS = 4;

// A sweep or a check has a field in its base, or among its axes.
const spellings = (name) => (name.includes(".") && !/^(base|axes|summary)\./.test(name) ? [name, `base.${name}`, `axes.${name}`] : [name]);
const valueOf = (job, name) => (name in job.fields ? job.fields[name] : job.fields[`base.${name}`]);

function usualColumns(jobs) {
  const count = (name) => new Set(jobs.map((job) => valueOf(job, name)).filter((value) => value !== undefined)).size;
  const varied = Object.keys(PARAMETERS).filter((name) => count(name) > 1);
  const summary = SUMMARIES.filter(count).sort((a, b) => count(b) - count(a));
  return [...(varied.length ? varied : Object.keys(PARAMETERS).slice(0, 2).filter(count)).slice(0, MOST_PARAMETERS), ...summary.slice(0, 1)];
}

function cell(job, name) {
  const [value, summary] = [valueOf(job, name), job.summary?.[name.replace("summary.", "")]];
  if (value === undefined) return el("span", { className: "faint", title: job.fields[`axes.${name}`] ?? "" }, `axes.${name}` in job.fields && "swept");
  return el("span", { className: "number" }, summary ? withError(summary) : String(value?.rawJSON ?? rounded(value)));
}

function nameOf(job) {
  const link = el("a", { href: `#/jobs/${job.id}`, className: "name" }, job.name ?? (job.point_of ? "a point of a sweep" : job.id));
  return [link, el("div", { className: "faint description", title: job.description }, breakable(job.description))];
}

function stateWithDoubts(job) {
  const count = job.warnings.length;
  const doubts = el("span", { className: "doubt", title: job.warnings.join("\n") }, `${count} warning${count > 1 ? "s" : ""}`);
  return [stateOf(job), " ", count > 0 && doubts, job.state !== "succeeded" && el("div", {}, progressOf(job))];
}

export function jobsView(query) {
  const ticked = new Set();
  const chips = el("div", { className: "row" });
  const known = el("datalist", { id: "known-fields" });
  let columns = [];

  function change(edit) {
    edit();
    remember(query);
    showChips();
    return jobs.restart();
  }

  function filter(label, name, input, usual = "") {
    const key = input.type === "checkbox" ? "checked" : "value";
    input[key] = key === "checked" ? query.get(name) === "true" : (query.get(name) ?? usual);
    input.oninput = () => change(() => (input[key] === usual ? query.delete(name) : query.set(name, input[key])));
    return field(label, input);
  }

  // What is typed joins the address once the service has accepted it.
  function adder(label, placeholder, parameter, add) {
    const input = el("input", { placeholder, size: 30, spellcheck: false, autocapitalize: "off" });
    input.setAttribute("list", known.id);
    const entry = field(label, input);
    const form = el("form", { className: "adder" }, entry, el("button", {}, "Add"));
    form.onsubmit = async (event) => {
      event.preventDefault();
      const text = input.value.trim();
      try {
        if (text) await json(`jobs?${new URLSearchParams({ [parameter]: text, limit: 1 })}`);
        input.value = entry.lastChild.textContent = "";
        if (text) await change(() => add(text));
      } catch (error) {
        entry.lastChild.textContent = error.errors?.map((each) => `${each.message}. ${each.remedy}`).join("\n") || error.message;
      }
    };
    return form;
  }

  function setColumns(names) {
    query.delete("column");
    for (const name of names.length ? new Set(names) : [""]) query.append("column", name);
  }

  function showChips() {
    const chip = (text, remove) => Object.assign(button(`${text} ×`, () => change(remove), "chip"), { ariaLabel: `Remove ${text}` });
    chips.replaceChildren(
      ...query.getAll("where").map((text) => chip(text, () => query.delete("where", text))),
      ...chosenColumns().map((name) => chip(`column ${name}`, () => setColumns(chosenColumns().filter((each) => each !== name)))),
      ...(query.size ? [el("a", { href: "#/" }, "Clear all")] : []),
    );
  }

  const chosenColumns = () => query.getAll("column").filter(Boolean);

  function asked() {
    const names = query.has("column") ? chosenColumns() : [...Object.keys(PARAMETERS), ...SUMMARIES];
    const filters = [...query].filter(([name]) => name !== "column");
    return [...filters, ...names.flatMap(spellings).map((name) => ["field", name])];
  }

  function heading(text, name) {
    const order = { [name]: "ascending", [`-${name}`]: "descending" }[query.get("sort")];
    const sort = () => change(() => query.set("sort", order === "ascending" ? `-${name}` : name));
    return Object.assign(button(text + ({ ascending: " ↑", descending: " ↓" }[order] ?? ""), sort, "plain"), { title: `Sort by ${name}` });
  }

  function tick(job) {
    const box = el("input", { type: "checkbox", checked: ticked.has(job.id), ariaLabel: `Compare ${job.name ?? job.id}` });
    box.onchange = () => {
      ticked[box.checked ? "add" : "delete"](job.id);
      compare.disabled = ticked.size < 2 || ticked.size > MOST_COMPARED;
      hint.textContent = compare.disabled ? HINT : `${ticked.size} are ticked.`;
    };
    return box;
  }

  function show(found) {
    if (!found.length) return el("p", {}, "No jobs here. ", el("a", { href: "#/new" }, "Submit one."));
    columns = query.has("column") ? chosenColumns() : usualColumns(found);
    const isShared = query.get("scope") === "shared";
    const title = (name) => PARAMETERS[name] ?? name.replaceAll("_", " ").replaceAll(".", ": ");
    const last = [...(isShared ? ["Owner"] : []), heading("Submitted", "created_at")];
    const headings = ["", heading("Name", "name"), heading("State", "state"), ...columns.map((name) => heading(title(name), name)), ...last];
    const day = (job) => el("span", { className: "number", title: new Date(job.created_at).toLocaleString() }, new Date(job.created_at).toLocaleDateString());
    const row = (job) => [tick(job), nameOf(job), stateWithDoubts(job), ...columns.map((name) => cell(job, name)), ...(isShared ? [job.owner] : []), day(job)];
    return table(headings, found.map(row));
  }

  const jobs = pager("jobs", asked, show);
  const HINT = `Tick from 2 to ${MOST_COMPARED} jobs.`;
  const hint = el("span", { className: "faint" }, HINT);
  const compare = button("Compare", () => (location.hash = `#/compare?${new URLSearchParams([...ticked].map((id) => ["job", id]))}`));
  compare.disabled = true;
  const kinds = ["dynamics", "exciton_statistics", "absorption", "spectrum_2d", "sweep", "check"];
  const filters = [
    filter("Whose", "scope", el("select", {}, options(["mine", "shared"])), "mine"),
    filter("State", "state", el("select", {}, options(["any", ...STATES])), "any"),
    filter("Kind", "kind", el("select", {}, options(["any", ...kinds])), "any"),
    filter("Name contains", "name", el("input", { type: "search", size: 14 })),
    filter("Tag", "tag", el("input", { type: "search", size: 8 })),
    filter("Points of sweeps too", "points", el("input", { type: "checkbox" }), false),
  ];
  const adders = [
    adder("Condition", "disorder.site_sigma_cm1>=100", "where", (text) => query.has("where", text) || query.append("where", text)),
    adder("Column", "a field or a summary", "field", (name) => setColumns([...(query.has("column") ? chosenColumns() : columns), name])),
  ];
  const usage = el("p", { className: "faint" });
  json("users").then((users) => {
    const [waiting, stored, time] = usageOf(users.find((user) => user.name === "admin") ?? users[0]);
    usage.textContent = `You store ${stored}, have ${waiting} jobs waiting, and have computed for ${time}.`;
  }, () => {});
  json("fields").then(({ spec, summaries }) => fill(known, options([...spec.filter((name) => !/^base\.|\*/.test(name)), ...summaries])), () => {});
  showChips();
  const rows = [filters, adders].map((each) => el("div", { className: "row controls" }, each));
  const view = el("section", {}, el("h1", {}, "Jobs"), rows, known, chips, jobs.element, el("div", { className: "row submit" }, compare, hint), usage);
  repeat(view, jobs.load, 1500, true);
  return view;
}
