// Several jobs side by side: how their specs differ, their summaries, and their curves.

import { json } from "./api.js";
import { MOST_CURVES } from "./chart.js";
import { breakable, el, fill, repeat, table } from "./dom.js";
import { explorer } from "./explorer.js";
import { UNLISTED } from "./fields.js";
import { isActive, stateOf } from "./lists.js";
import { Result } from "./slices.js";
import { summaryNames, summaryText } from "./words.js";

export const MOST_COMPARED = MOST_CURVES;
const FIRST = ["group_population", "coherence_size", "absorption", "inverse_participation_ratio", "population"];
const [LONGEST, MOST_ROWS] = [60, 200];

// Each value with its path. A list is one value, unless it holds objects.
function leaves(data, path = "") {
  const isObject = (value) => value?.constructor === Object;
  if (isObject(data)) return Object.entries(data).flatMap(([name, each]) => leaves(each, path ? `${path}.${name}` : name));
  if (Array.isArray(data) && isObject(data[0])) return data.flatMap((each, at) => leaves(each, `${path}[${at}]`));
  return [[path, typeof data === "string" ? data : JSON.stringify(data).replaceAll(",", ", ")]];
}

// Long values that start alike are shown from where they part.
function shortened(values) {
  const long = values.filter((value) => value?.length > LONGEST);
  let start = 0;
  while (new Set(long).size > 1 && long.every((value) => value[start] === long[0][start])) start++;
  start = start < LONGEST / 2 ? 0 : long[0].lastIndexOf(" ", start) + 1;
  return values.map((value) => (long.includes(value) ? `${start ? "… " : ""}${value.slice(start, start + LONGEST)}…` : (value ?? "–")));
}

function differences(jobs) {
  const specs = jobs.map(({ spec: { base, ...spec } }) => {
    const whole = { ...base, ...spec };
    whole.disorder = { ...UNLISTED, ...whole.disorder };
    const found = new Map(leaves(whole));
    for (const [path, values] of Object.entries(spec.axes ?? {})) found.set(path, `swept: ${values.join(", ")}`).delete(`axes.${path}`);
    return found;
  });
  const paths = new Set(specs.flatMap((spec) => [...spec.keys()]));
  const rows = [...paths].map((path) => [path, specs.map((spec) => spec.get(path))]);
  return rows.filter(([, values]) => new Set(values).size > 1).map(([path, values]) => [breakable(path), ...shortened(values)]);
}

export function compareView(ids) {
  const [tables, plots, numbers] = [el("div"), el("div"), el("div")];
  const view = el("section", {}, el("h1", {}, "Comparison"), tables, plots, numbers);
  if (ids.length < 2 || ids.length > MOST_COMPARED || !ids.every((id) => /^\w+$/.test(id))) {
    tables.append(el("p", {}, `Tick from 2 to ${MOST_COMPARED} `, el("a", { href: "#/" }, "jobs"), " to compare them."));
    return view;
  }
  const results = ids.map((id) => new Result(id));
  const plot = explorer(results, { preferred: FIRST });
  const drawn = [];
  plots.append(el("h2", {}, "Curves"), plot.element);

  async function load() {
    const jobs = await Promise.all(ids.map((id) => json(`jobs/${id}`)));
    const names = jobs.map((job, at) => `${at + 1}: ${(job.name ?? job.id).replace(/^(.{40}).+/su, "$1…")}`);
    const heads = () => jobs.map((job, at) => el("a", { href: `#/jobs/${job.id}`, className: "name", title: job.description }, names[at]));
    const rows = differences(jobs);
    const summaries = [...new Set(jobs.flatMap(summaryNames))].filter((name) => jobs.some((job) => typeof job.summary?.[name]?.value === "number"));
    const summaryRow = (name) => [breakable(name), ...jobs.map((job) => (typeof job.summary?.[name]?.value === "number" ? summaryText(job.summary, name) : "–"))];
    fill(
      tables,
      jobs.flatMap((job, at) => job.warnings.map((text) => el("p", { className: "warning" }, `${names[at]}. ${text}`))),
      el("h2", {}, "What differs"),
      el("div", {}, table(["Field", ...heads()], [["state", ...jobs.map(stateOf)], ...rows.slice(0, MOST_ROWS)])),
      rows.length > MOST_ROWS && el("p", { className: "faint" }, `${rows.length - MOST_ROWS} more fields differ.`),
    );
    fill(numbers, summaries.length > 0 && [el("h2", {}, "Summaries"), el("div", {}, table(["Summary", ...heads()], summaries.map(summaryRow)))]);
    let hasMoved = false;
    for (const [at, job] of jobs.entries()) {
      const key = `${job.state} ${job.progress.done}`;
      results[at].name = names[at];
      if (drawn[at] === key || !job.progress.done) continue;
      await results[at].refresh().catch((error) => (error.status === 409 ? null : Promise.reject(error)));
      [drawn[at], hasMoved] = [key, true];
    }
    if (hasMoved) await plot.update();
    plots.hidden = plot.element.hidden;
    return jobs.some(isActive);
  }

  repeat(view, load, 3000);
  return view;
}
