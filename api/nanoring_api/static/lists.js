// The lists of jobs and of workers.

import { json } from "./api.js";
import { button, bytes, duration, el, field, fill, notify, options, repeat, table } from "./dom.js";

export const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];

export function stateOf(job) {
  return el("span", { className: `state ${job.state}` }, job.state + (job.cancelled_by && job.cancelled_by !== job.owner ? ` by ${job.cancelled_by}` : ""));
}

export function progressOf(job) {
  const { done, total, fraction } = job.progress;
  const left = job.seconds_left === null ? "" : `, ${duration(job.seconds_left)} left`;
  const text = el("span", { className: "faint" }, job.stage ?? `${done} of ${total}${left}`);
  return [el("progress", job.stage ? {} : { max: 1, value: fraction }), text];
}

export function usageOf(user) {
  return [
    `${user.waiting_jobs} of ${user.max_waiting_jobs}`,
    `${bytes(user.stored_bytes)} of ${bytes(user.max_stored_bytes)}`,
    duration(user.cpu_seconds),
  ];
}

function jobRow(job) {
  const link = el("a", { href: `#/jobs/${job.id}` }, job.name ?? job.id);
  const submitted = new Date(job.created_at).toLocaleString();
  const count = job.warnings.length;
  const title = job.warnings.join("\n");
  const doubts = count ? [" ", el("span", { className: "doubt", title }, `${count} warning${count > 1 ? "s" : ""}`)] : [];
  return [link, job.kind, [stateOf(job), ...doubts], progressOf(job), job.owner, submitted];
}

// A list of jobs, a page at a time. `filters` gives the query, and `show` the element for the jobs.
export function pager(path, filters, show) {
  const list = el("div");
  let pages = [];
  let next = null;
  let latest = 0;

  async function load() {
    const query = new URLSearchParams({ ...filters(), ...(pages.length && { before: pages.at(-1) }) });
    const turn = ++latest;
    const page = await json(`${path}?${query}`);
    if (turn !== latest) return;
    next = page.next;
    older.hidden = !next;
    newer.hidden = !pages.length;
    fill(list, show(page.jobs));
  }

  const turnTo = (wanted) => {
    pages = wanted;
    return load();
  };
  const older = button("Older", () => turnTo([...pages, next]));
  const newer = button("Newer", () => turnTo(pages.slice(0, -1)));
  older.hidden = newer.hidden = true;
  const element = el("div", {}, list, el("div", { className: "row" }, newer, older));
  return { element, load, restart: () => turnTo([]).catch((error) => notify(error.message)) };
}

export function jobsView() {
  const scope = el("select", {}, options(["mine", "shared"]));
  const state = el("select", {}, options(["any", ...STATES]));
  const name = el("input", { type: "search" });
  const headings = ["Name", "Kind*", "State", "Realizations", "Owner*", "Submitted*"];
  const none = () => el("p", {}, "No jobs here. ", el("a", { href: "#/new" }, "Submit one."));
  const jobs = pager(
    "jobs",
    () => ({ scope: scope.value, ...(state.selectedIndex && { state: state.value }), ...(name.value && { name: name.value }) }),
    (found) => (found.length ? table(headings, found.map(jobRow)) : none()),
  );
  const filters = [field("Whose", scope), field("State", state), field("Name contains", name)];
  const usage = el("p", { className: "faint" });
  json("users").then((users) => {
    const [waiting, stored, time] = usageOf(users.find((user) => user.name === "admin") ?? users[0]);
    usage.textContent = `You store ${stored}, have ${waiting} jobs waiting, and have computed for ${time}.`;
  }, () => {});
  const view = el("section", {}, el("h1", {}, "Jobs"), el("div", { className: "row", oninput: jobs.restart }, filters), jobs.element, usage);
  repeat(view, jobs.load);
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
