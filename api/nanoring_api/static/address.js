// The part of the address after the #: a path, and a query that holds a view's choices.

export function address() {
  const [, path, query] = location.hash.match(/([^?]*)\??(.*)/s);
  return { steps: path.match(/\w+/g) ?? [], query: new URLSearchParams(query) };
}

// Without building the view anew.
export function remember(query) {
  const path = location.hash.split("?")[0] || "#/";
  history.replaceState(null, "", query.size ? `${path}?${query}` : path);
}
