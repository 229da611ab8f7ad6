// Requests to the service. The token lasts as long as the tab.

export const session = {
  get token() {
    return sessionStorage.getItem("nanoring-token");
  },
  set token(value) {
    if (value) sessionStorage.setItem("nanoring-token", value);
    else sessionStorage.removeItem("nanoring-token");
    dispatchEvent(new Event("hashchange"));
  },
};

export async function request(path, { method = "GET", body, token = session.token } = {}) {
  const headers = { Authorization: `Bearer ${token}` };
  if (body && !(body instanceof FormData)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const reply = await fetch(`v1/${path}`, { method, headers, body }).catch(() => {
    throw new Error("The service does not answer.");
  });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => ({ detail: `The service answered ${reply.status}.` }));
  if (reply.status === 401 && token === session.token) session.token = null;
  throw Object.assign(new Error(problem.detail), { status: reply.status, errors: problem.errors });
}

// A seed may have more digits than a JavaScript number holds.
export function parse(text) {
  return JSON.parse(text, (_, value, context) =>
    /^\d{16,}$/.test(context?.source) ? JSON.rawJSON(context.source) : value,
  );
}

export async function json(path, settings) {
  return parse(await (await request(path, settings)).text());
}

export async function download(path, name, settings) {
  const href = URL.createObjectURL(await (await request(path, settings)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
