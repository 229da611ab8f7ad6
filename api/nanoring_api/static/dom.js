// Builds elements. Text only ever enters the page as a text node.

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

// Such as a field's path. A line may end between its words, and so need not end within one.
export function breakable(text) {
  return text.split(/(?<=[_=(]|\.(?=[a-z]))/).flatMap((word, at) => (at ? [el("wbr"), word] : [word]));
}

export function notify(message) {
  Object.assign(document.querySelector("#notice"), { textContent: message, hidden: !message });
}

// It is disabled while its action runs, and an error goes to the top of the page.
export function button(text, action, className = "") {
  const element = el("button", { type: "button", className }, text);
  element.onclick = async () => {
    element.disabled = true;
    try {
      await action();
    } catch (error) {
      notify(error.message);
      scrollTo(0, 0);
    }
    element.disabled = false;
  };
  return element;
}

let fieldCount = 0;

export function field(text, control) {
  control.id = `field-${fieldCount++}`;
  const error = el("span", { className: "error", id: `${control.id}-error` });
  control.setAttribute("aria-describedby", error.id);
  return el("div", { className: "field" }, el("label", { htmlFor: control.id }, text), control, error);
}

export function options(values) {
  return values.map((value) => el("option", { value }, value));
}

// A heading that ends in * is of a column that a narrow screen leaves out.
export function table(headings, rows) {
  const cell = (tag) => (content, at) =>
    el(tag, { className: headings[at].endsWith?.("*") ? "wide" : "" }, content);
  const head = headings.map((text) => text.replace?.("*", "") ?? text).map(cell("th"));
  const body = rows.map((row) => el("tr", {}, row.map(cell("td"))));
  return el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, body));
}

// Leaves the old elements, and so the focus and any selection, unless something has changed.
export function fill(holder, ...children) {
  const fresh = el("div", {}, ...children);
  if (fresh.innerHTML !== holder.innerHTML) holder.replaceChildren(...fresh.childNodes);
}

// Until the holder has left the page, the action returns false, or it is refused and `mayMend` is not set.
export async function repeat(holder, action, pause = 1500, mayMend = false) {
  let failure = "";
  do {
    try {
      if (!document.hidden && (await action()) === false) return;
      if (failure) notify((failure = ""));
    } catch (error) {
      if (holder.isConnected) notify((failure = error.message));
      if (error.status < 429 && !mayMend) return;
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  } while (holder.isConnected);
}

export function duration(seconds) {
  if (seconds < 100) return `${Number(seconds.toPrecision(2))} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(count || 1) / 3), 4);
  return `${Number((count / 1000 ** power).toPrecision(3))} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}
