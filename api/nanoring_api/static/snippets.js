// A submission as Python and as curl. Neither holds the token.

import { button, el } from "./dom.js";

const WORDS = { true: "True", false: "False", null: "None" };

export function pretty(value) {
  return JSON.stringify(value, null, 2).replace(/\[\n[^\]["{]*\]/g, (row) =>
    row.replace(/\s+/g, "").replaceAll(",", ", "),
  );
}

export function quoted(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function literal(value) {
  return pretty(value).replace(/"(?:[^"\\]|\\.)*"|true|false|null/g, (word) => WORDS[word] ?? word);
}

function python(url, { spec, ...options }) {
  const more = Object.entries(options).map(([name, value]) => `, ${name}=${literal(value)}`);
  return `import nanoring

spec = ${literal(spec)}
client = nanoring.Client(${JSON.stringify(url)})  # the token is in NANORING_TOKEN
result = client.submit(spec${more.join("")}).wait().dataset()
`;
}

function curl(url, body) {
  return `curl ${quoted(`${url}/v1/jobs`)} -H "Authorization: Bearer $NANORING_TOKEN" \\
  -H 'Content-Type: application/json' --data-binary @- <<'JSON'
${pretty(body)}
JSON
`;
}

async function copy(text) {
  getSelection().selectAllChildren(text);
  // The clipboard's own interface exists only on HTTPS and on localhost.
  if (navigator.clipboard) await navigator.clipboard.writeText(text.textContent);
  else document.execCommand("copy");
}

export function snippets() {
  const parts = Object.entries({ Python: python, curl }).map(([name, write]) => {
    const text = el("pre");
    const title = el("summary", {}, `The same in ${name}`);
    return { write, text, element: el("details", {}, title, text, button(`Copy ${name}`, () => copy(text))) };
  });
  const url = new URL(".", location.href).href.replace(/\/$/, "");
  return {
    element: el("div", {}, parts.map((part) => part.element)),
    show: (body) => parts.forEach((part) => (part.text.textContent = part.write(url, body))),
  };
}
