// Requests to the service. The token lasts as long as a tab of the page is open.

const tabs = new BroadcastChannel("nanoring");

export const session = {
  get token() {
    return sessionStorage.getItem("nanoring-token");
  },
  set token(value) {
    keep(value);
    tabs.postMessage({ token: value });
  },
};

function keep(token) {
  if (token) sessionStorage.setItem("nanoring-token", token);
  else sessionStorage.removeItem("nanoring-token");
  dispatchEvent(new Event("session"));
}

// A new tab asks the others for the token, and all sign in and out together.
tabs.onmessage = ({ data }) => {
  if (data.asks) session.token && tabs.postMessage({ token: session.token });
  else if (data.token !== session.token) keep(data.token);
};
if (!session.token) tabs.postMessage({ asks: true });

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
