// The API's documentation: every route with a form that calls it, and every schema.

import { session } from "./api.js";
import { el, field, notify, table } from "./dom.js";
import { nameOf, openApi } from "./schema.js";
import { trial } from "./trial.js";

const BOUNDS = { minimum: "≥", exclusiveMinimum: ">", maximum: "≤", maxLength: "characters ≤", maxItems: "entries ≤" };

function prose(text = "") {
  return text.split("`").map((piece, at) => (at % 2 ? el("code", {}, piece) : piece));
}

function typeOf(schema) {
  if (schema.$ref) return [el("a", { href: `#${nameOf(schema)}` }, nameOf(schema))];
  const members = schema.anyOf ?? schema.oneOf;
  if (members) return members.flatMap((each, at) => [at ? " or " : "", ...typeOf(each)]);
  if (schema.enum || "const" in schema) return [(schema.enum ?? [schema.const]).map((each) => JSON.stringify(each)).join(", ")];
  const bounds = Object.entries(BOUNDS).filter(([name]) => name in schema).map(([name, sign]) => `${sign} ${schema[name]}`);
  const within = bounds.length ? ` (${bounds.join(", ")})` : "";
  if (schema.items) return [`list${within} of `, ...typeOf(schema.items)];
  return [(schema.format === "binary" ? "file" : (schema.type ?? "any")) + within];
}

function fieldTable(rows) {
  const usual = (schema, isRequired) => (isRequired ? "required" : schema.default?.constructor === Object ? "" : (JSON.stringify(schema.default) ?? ""));
  const cells = rows.map(([name, schema, text, isRequired]) => [el("code", {}, name), typeOf(schema), usual(schema, isRequired), prose(text)]);
  return rows.length > 0 && el("div", {}, table(["Name", "Type", "Default", "Meaning"], cells));
}

// Its content is built when it is first opened.
function section(id, head, content) {
  const element = el("details", { id, className: "route" }, el("summary", {}, head));
  element.addEventListener("toggle", () => element.append(el("div", {}, ...content())), { once: true });
  return element;
}

function route(path, method, operation) {
  const head = [el("code", {}, el("b", {}, method.toUpperCase()), ` ${path}`), " ", el("span", { className: "faint" }, operation.summary)];
  const types = (content = {}) => Object.entries(content).map(([type, { schema }]) => el("div", {}, `${type}: `, typeOf(schema ?? {})));
  return section(operation.operationId, head, () => [
    el("p", {}, prose(operation.description)),
    fieldTable((operation.parameters ?? []).map((each) => [each.name, each.schema, each.description, each.required])),
    operation.requestBody && [el("h3", {}, "Body"), ...types(operation.requestBody.content)],
    trial(path, method.toUpperCase(), operation),
    el("div", {}, table(["Status", "Meaning", "Reply"], Object.entries(operation.responses).map(([status, each]) => [status, prose(each.description), types(each.content)]))),
  ]);
}

function model([name, { description, properties = {}, required = [] }]) {
  const rows = Object.entries(properties).map(([key, each]) => [key, each, each.description, required.includes(key)]);
  return section(name, el("code", {}, name), () => [el("p", {}, prose(description)), fieldTable(rows)]);
}

const token = el("input", { type: "password", size: 40, autocomplete: "current-password" });
token.oninput = () => (session.token = token.value.replace(/[^!-~]/g, "") || null);

function follow() {
  token.value = session.token ?? "";
}

function openLinked() {
  const linked = document.getElementById(location.hash.slice(1));
  if (linked) Object.assign(linked, { open: true }).scrollIntoView();
}

async function show() {
  const { info, paths, components } = (await openApi()).document;
  const routes = Object.entries(paths).flatMap(([path, methods]) => Object.entries(methods).map((each) => [path, ...each]));
  const groups = Map.groupBy(routes, ([, , operation]) => operation.tags?.[0] ?? "others");
  document.querySelector("main").append(
    el("h1", {}, `The API of nanoring ${info.version}`),
    el("p", {}, prose(info.description)),
    el("div", { className: "row" }, field("Token", token)),
    ...[...groups].flatMap(([tag, own]) => [el("h2", {}, tag), ...own.map((each) => route(...each))]),
    el("h2", {}, "schemas"),
    ...Object.entries(components.schemas).sort(([a], [b]) => a.localeCompare(b)).map(model),
  );
  follow();
  openLinked();
}

addEventListener("session", follow);
addEventListener("hashchange", openLinked);
show().catch((error) => notify(error.message));
