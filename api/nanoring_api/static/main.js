// Chooses the view from the address.

import { address } from "./address.js";
import { adminView } from "./admin.js";
import { json, request, session } from "./api.js";
import { discardCharts } from "./chart.js";
import { compareView } from "./compare.js";
import { el, field, notify } from "./dom.js";
import { formView } from "./form.js";
import { jobView } from "./job.js";
import { jobsView } from "./jobs.js";
import { workersView } from "./lists.js";

function signInView() {
  const input = el("input", { type: "password", required: true, autocomplete: "current-password" });
  const entry = field("Token", input);
  const form = el(
    "form",
    { className: "narrow" },
    el("h1", {}, "Sign in"),
    entry,
    el("button", { className: "primary" }, "Sign in"),
    el("p", { className: "faint" }, "The admin makes one with: nanoring token issue NAME"),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    const token = input.value.replace(/[^!-~]/g, "");
    try {
      await request("tokens", { token });
      session.token = token;
    } catch (error) {
      entry.lastChild.textContent = error.status === 401 ? error.message.split(" Send ")[0] : error.message;
    }
  };
  return form;
}

function view({ steps: [name, id], query }) {
  if (!session.token) return signInView();
  if (name === "admin") return adminView();
  if (name === "new") return formView(id);
  if (name === "jobs" && id) return jobView(id);
  if (name === "compare") return compareView([...new Set(query.getAll("job"))]);
  return name === "workers" ? workersView() : jobsView(query);
}

// Only the admin's list of users has the admin in it.
let checked = null;
async function offerAdministration() {
  if (checked === session.token) return;
  const link = Object.assign(document.querySelector("#admin"), { hidden: true });
  if ((checked = session.token)) link.hidden = !(await json("users")).some((user) => user.name === "admin");
}

function show() {
  offerAdministration().catch(() => (checked = null));
  notify("");
  document.querySelector("nav").hidden = !session.token;
  discardCharts(document.querySelector("main"));
  document.querySelector("main").replaceChildren(view(address()));
}

document.querySelector("#sign-out").onclick = () => (session.token = null);
addEventListener("hashchange", show);
addEventListener("session", show);
show();
