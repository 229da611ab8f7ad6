// A form that calls one route of the API, and shows the reply.

import { parse, session } from "./api.js";
import { button, bytes, el, field, options } from "./dom.js";
import { withoutNull } from "./schema.js";
import { pretty, quoted } from "./snippets.js";

const LONGEST_REPLY = 100_000; // characters that are shown

function inputFor(schema) {
  const words = schema.enum ?? (schema.type === "boolean" && ["true", "false"]);
  if (words) return el("select", {}, options(["", ...words]));
  if (schema.type === "array") return el("textarea", { rows: 2, placeholder: "one on each line" });
  return el("input", { placeholder: schema.type === "object" ? "time=0:100&site=8" : (schema.default ?? "") });
}

function bodyEditor({ examples = {} }) {
  const text = el("textarea", { rows: 10, spellcheck: false });
  const example = el("select", {}, options(Object.keys(examples)));
  example.onchange = () => (text.value = pretty(examples[example.value]?.value ?? {}));
  example.onchange();
  return { text, element: [example.length > 1 && el("div", { className: "row" }, field("Example", example)), field("JSON", text)] };
}

async function shown(reply) {
  const [type, blob] = [reply.headers.get("Content-Type") ?? "", await reply.blob()];
  if (type === "image/png") return el("img", { className: "plot", alt: "The reply", src: URL.createObjectURL(blob) });
  if (!/json|^text\//.test(type)) {
    const name = reply.headers.get("Content-Disposition")?.match(/filename="(.*)"/)?.[1] ?? "reply";
    const href = URL.createObjectURL(new Blob([blob], { type: "application/octet-stream" }));
    return blob.size ? el("a", { href, download: name }, `Save ${bytes(blob.size)} of ${type}`) : "";
  }
  const text = await blob.slice(0, LONGEST_REPLY).text();
  if (blob.size > LONGEST_REPLY) return el("pre", {}, `${text}…`);
  return el("pre", {}, type.includes("json") ? pretty(parse(text)) : text);
}

export function trial(path, method, { parameters = [], requestBody }) {
  const inputs = parameters.map((each) => [each, withoutNull(each.schema)]).map(([each, schema]) => ({ ...each, type: schema.type, input: inputFor(schema) }));
  const content = requestBody?.content ?? {};
  const editor = content["application/json"] && bodyEditor(content["application/json"]);
  const files = Object.keys(content["multipart/form-data"]?.schema.properties ?? {}).map((name) => [name, el("input", { type: "file" })]);
  const answer = el("div", { role: "status" });

  function address() {
    let filled = path;
    const query = new URLSearchParams();
    for (const { name, in: place, type, input } of inputs) {
      const value = input.value.trim();
      if (place === "path" && /^\.*$/.test(value)) throw new Error(`Give the ${name}.`);
      if (place === "path") filled = filled.replace(`{${name}}`, encodeURIComponent(value));
      else if (type === "object") new URLSearchParams(value).forEach((each, key) => query.append(key, each));
      else for (const each of value.split("\n").filter(Boolean)) query.append(name, each);
    }
    return new URL(`.${filled}${query.size ? `?${query}` : ""}`, location.href);
  }

  async function send() {
    try {
      const [url, form, chosen] = [address(), new FormData(), files.filter(([, input]) => input.files.length)];
      for (const [name, input] of chosen) form.append(name, input.files[0]);
      const headers = { ...(session.token && { Authorization: `Bearer ${session.token}` }), ...(editor && { "Content-Type": "application/json" }) };
      const reply = await fetch(url, { method, headers, body: editor?.text.value ?? (files.length ? form : null) });
      const words = [
        `curl -X ${method} ${quoted(url.href)} -H "Authorization: Bearer $NANORING_TOKEN"`,
        ...chosen.map(([name, input]) => `-F ${quoted(`${name}=@${JSON.stringify(input.files[0].name)}`)}`),
        ...(editor ? [`-H 'Content-Type: application/json' --data-raw ${quoted(editor.text.value)}`] : []),
      ];
      const status = el("p", { className: `state ${reply.ok ? "succeeded" : "failed"}` }, `${reply.status} ${reply.statusText}`);
      answer.replaceChildren(el("pre", {}, words.join(" \\\n  ")), status, await shown(reply));
    } catch (error) {
      answer.replaceChildren(el("p", { className: "error" }, error.message));
    }
  }

  const fields = [...inputs.map(({ name, input }) => [name, input]), ...files].map((each) => field(...each));
  return el("div", { className: "trial" }, el("h3", {}, "Try it"), el("div", { className: "fields" }, fields), editor?.element, el("p", {}, button("Send", send, "primary")), answer);
}
