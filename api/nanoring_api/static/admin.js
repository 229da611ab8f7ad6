// For the admin: the users, everybody's jobs, and deletion in bulk.

import { json, request } from "./api.js";
import { button, bytes, duration, el, field, fill, options, repeat, table } from "./dom.js";
import { STATES, isActive, pager, progressOf, stateOf, usageOf } from "./lists.js";

function userRow(user, reload) {
  const path = `users/${encodeURIComponent(user.name)}`;
  const change = (body) => request(path, { method: "PATCH", body }).then(reload);

  async function setQuota() {
    const size = prompt(`How much may ${user.name} store? Such as 10GB, or nothing for the default.`);
    if (size !== null) await change({ max_stored_bytes: size.trim() || null });
  }

  async function remove() {
    const heir = prompt(`Remove ${user.name}. Who gets the jobs? Leave it empty to delete them.`)?.trim();
    if (heir === undefined || (!heir && !confirm(`Delete all jobs and results of ${user.name}?`))) return;
    await request(`${path}?${new URLSearchParams(heir ? { give_to: heir } : { jobs: "delete" })}`, { method: "DELETE" });
    await reload();
  }

  const others = [button(user.disabled ? "Enable" : "Disable", () => change({ disabled: !user.disabled })), button("Remove", remove)];
  const actions = el("div", { className: "row" }, button("Quota", setQuota), user.name === "admin" ? [] : others);
  return [user.name + (user.disabled ? " (disabled)" : ""), ...usageOf(user), actions];
}

function jobRow(job, reload) {
  const act = (text, method, ending) =>
    button(text, async () => {
      if (confirm(`${text} this job of ${job.owner}?`)) await request(`admin/jobs/${job.id}${ending}`, { method }).then(reload);
    });
  return [
    el("span", { className: "number" }, job.id),
    job.owner,
    job.kind,
    [stateOf(job), job.keep && el("span", { className: "faint" }, " kept")],
    progressOf(job),
    duration(job.cpu_seconds) + (isActive(job) ? ` of about ${duration(job.estimated_cpu_seconds)}` : ""),
    bytes(job.stored_bytes),
    el("div", { className: "row" }, isActive(job) && act("Cancel", "POST", "/cancel"), act("Delete", "DELETE", "")),
  ];
}

function deletion(reload) {
  const inputs = { older_than: el("input", { placeholder: "90d" }), owner: el("input"), tag: el("input") };
  const state = el("select", {}, options(["any that has ended", ...STATES]));
  const outcome = el("p", { role: "status" });

  async function send(dry_run) {
    const given = Object.entries(inputs).map(([name, input]) => [name, input.value.trim() || null]);
    const body = { ...Object.fromEntries(given), states: state.selectedIndex ? [state.value] : null, dry_run };
    const found = await json("admin/deletions", { method: "POST", body });
    outcome.textContent = `${dry_run ? "This would delete" : "Deleted"} ${found.count} job${found.count === 1 ? "" : "s"}, of ${bytes(found.stored_bytes)}.`;
    confirmed.hidden = !dry_run || !found.count;
    await reload();
  }

  const confirmed = Object.assign(button("Delete them", () => send(false)), { hidden: true });
  const labels = ["Older than", "Of the user", "With the tag"];
  const fields = [...Object.values(inputs).map((input, at) => field(labels[at], input)), field("In the state", state)];
  const forget = () => ((confirmed.hidden = true), (outcome.textContent = ""));
  return [
    el("h2", {}, "Delete many jobs"),
    el("div", { className: "row", oninput: forget }, fields, button("Dry run", () => send(true)), confirmed),
    outcome,
  ];
}

export function adminView() {
  const [users, owner, state] = [el("div"), el("input", { type: "search" }), el("select", {}, options(["any", ...STATES]))];
  const headings = ["Job*", "Owner", "Kind*", "State", "Realizations*", "Computing time", "Stored", ""];
  const jobs = pager(
    "admin/jobs",
    () => ({ ...(owner.value && { owner: owner.value }), ...(state.selectedIndex && { state: state.value }) }),
    (found) => (found.length ? table(headings, found.map((job) => jobRow(job, load))) : el("p", {}, "No jobs here.")),
  );

  async function load() {
    const rows = (await json("users")).map((user) => userRow(user, load));
    fill(users, table(["User", "Waiting jobs*", "Stored", "Computing time", ""], rows));
    await jobs.load();
  }

  const filters = el("div", { className: "row", oninput: jobs.restart }, field("Owner", owner), field("State", state));
  const view = el("section", {}, el("h1", {}, "Administration"), users, el("h2", {}, "Everybody's jobs"), filters, jobs.element, deletion(load));
  repeat(view, load, 3000);
  return view;
}
