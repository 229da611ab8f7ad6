// What lists of jobs share, and the list of workers.

import { json } from "./api.js";
import { button, bytes, duration, el, fill, notify, repeat, table } from "./dom.js";

export const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];
export const isActive = (job) => ["queued", "running"].includes(job.state);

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

// A list of jobs, a page at a time. `filters` gives the query, and `show` the element for the jobs.
export function pager(path, filters, show) {
  const list = el("div");
  let pages = [];
  let next = null;
  let latest = 0;

  async function load() {
    const query = new URLSearchParams(filters());
    if (pages.length) query.set("before", pages.at(-1));
    const turn = ++latest;
    const page = await json(`${path}?${query}`);
    if (turn !== latest) return;
    next = page.next;
    onward.hidden = !next;
    back.hidden = !pages.length;
    fill(list, show(page.jobs));
  }

  const turnTo = (wanted) => {
    pages = wanted;
    return load();
  };
  const onward = button("Next page", () => turnTo([...pages, next]));
  const back = button("Previous page", () => turnTo(pages.slice(0, -1)));
  onward.hidden = back.hidden = true;
  const element = el("div", {}, list, el("div", { className: "row" }, back, onward));
  return { element, load, restart: () => turnTo([]).then(() => notify("")).catch((error) => notify(error.message)) };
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
