// The lists of jobs and of workers.

import { json } from "./api.js";
import { button, duration, el, field, fill, options, repeat, table } from "./dom.js";

export function stateOf(job) {
  return el("span", { className: `state ${job.state}` }, job.state);
}

export function progressOf(job) {
  const { done, total } = job.progress;
  const left = job.seconds_left === null ? "" : `, ${duration(job.seconds_left)} left`;
  const text = el("span", { className: "faint" }, job.stage ?? `${done} of ${total}${left}`);
  return [el("progress", job.stage ? {} : { max: total, value: done }), text];
}

function jobRow(job) {
  const link = el("a", { href: `#/jobs/${job.id}` }, job.name ?? job.id);
  const submitted = new Date(job.created_at).toLocaleString();
  const count = job.warnings.length;
  const title = job.warnings.join("\n");
  const doubts = count ? [" ", el("span", { className: "doubt", title }, `${count} warning${count > 1 ? "s" : ""}`)] : [];
  return [link, job.kind, [stateOf(job), ...doubts], progressOf(job), job.owner, submitted];
}

export function jobsView() {
  const scope = el("select", {}, options(["mine", "shared"]));
  const state = el("select", {}, options(["any", "queued", "running", "succeeded", "failed", "cancelled"]));
  const name = el("input", { type: "search" });
  const list = el("div");
  let pages = [];
  let next = null;
  let latest = 0;

  async function load() {
    const query = new URLSearchParams({ scope: scope.value });
    if (state.value !== "any") query.set("state", state.value);
    if (name.value) query.set("name", name.value);
    if (pages.length) query.set("before", pages.at(-1));
    const turn = ++latest;
    const page = await json(`jobs?${query}`);
    if (turn !== latest) return;
    next = page.next;
    older.hidden = !next;
    newer.hidden = !pages.length;
    const headings = ["Name", "Kind*", "State", "Realizations", "Owner*", "Submitted*"];
    const none = el("p", {}, "No jobs here. ", el("a", { href: "#/new" }, "Submit one."));
    fill(list, page.jobs.length ? table(headings, page.jobs.map(jobRow)) : none);
  }

  const turnTo = (wanted) => {
    pages = wanted;
    return load();
  };
  const older = button("Older", () => turnTo([...pages, next]));
  const newer = button("Newer", () => turnTo(pages.slice(0, -1)));
  older.hidden = newer.hidden = true;
  const filters = [field("Whose", scope), field("State", state), field("Name contains", name)];
  const view = el(
    "section",
    {},
    el("h1", {}, "Jobs"),
    el("div", { className: "row", oninput: () => turnTo([]) }, filters),
    list,
    el("div", { className: "row" }, newer, older),
  );
  repeat(view, load);
  return view;
}

function workerRow(worker) {
  const work = worker.job ? el("a", { href: `#/jobs/${worker.job}` }, worker.job) : "another user's job";
  const seen = new Date(worker.last_seen).toLocaleTimeString();
  return [worker.id, worker.device_name, worker.live ? (worker.busy ? work : "idle") : "silent", seen];
}

export function workersView() {
  const list = el("div");
  const view = el("section", {}, el("h1", {}, "Workers"), list);
  repeat(view, async () => {
    const rows = (await json("workers")).map(workerRow);
    const none = el("p", {}, "No worker is running, so jobs wait.");
    fill(list, rows.length ? table(["Worker", "Device", "Work", "Last seen*"], rows) : none);
  });
  return view;
}
