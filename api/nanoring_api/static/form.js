// The form for a new job. The spec is one object: the fields and the JSON box both edit it.

import { json, parse } from "./api.js";
import { button, bytes, duration, el, field, fill, notify, options } from "./dom.js";
import { GROUPS, LISTS, UNLISTED, read, write } from "./fields.js";
import { importer } from "./imports.js";
import { pretty, snippets } from "./snippets.js";

// What is no number stays text, so that the service's answer explains it.
function number(text) {
  if (/^\d{16,}$/.test(text)) return parse(text);
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

export function formView(sourceId) {
  const preset = el("select");
  const name = el("input", { maxLength: 200 });
  const device = el("select", {}, options(["any", "cpu", "cuda"]));
  const text = el("textarea", { rows: 14, spellcheck: false });
  const [groups, notes, cost] = [el("div"), el("div"), el("span", { role: "status" })];
  const otherErrors = el("p", { className: "error" });
  const code = snippets();
  let examples = {};
  let spec = {};
  let controls = new Map(); // by the path that an error names
  let layout = "";
  let latest = 0;
  let timer;

  const body = () => ({
    spec,
    ...(name.value && { name: name.value }),
    ...(device.value !== "any" && { device: device.value }),
  });

  function control(steps, label, choices, filled) {
    const path = steps.join(".");
    const input = choices ? el("select", {}, options(choices)) : el("input");
    const [own, usual] = [read(spec, steps), read(filled, steps)];
    const shown = (value) => (value == null ? "" : [value].flat().map((x) => x.rawJSON ?? x).join(", "));
    input.value = shown(choices ? (own ?? usual) : own);
    input.placeholder = shown(usual) || "none";
    input.oninput = () => {
      const words = LISTS.test(path) ? input.value.split(/[\s,;]+/) : [input.value.trim()];
      const values = words.filter(Boolean).map(number);
      // Each method has fields and variables of its own.
      if (path.endsWith("solver.method")) {
        write(spec, steps.slice(0, -1), undefined);
        if (!(filled.base ?? filled).spectrum) write(spec, [...steps.slice(0, -2), "output", "variables"], undefined);
        layout = "";
      }
      const isList = LISTS.test(path) && values.length > (/^(base\.)?disorder/.test(path) ? 1 : 0);
      write(spec, steps, isList ? values : values[0]);
      text.value = pretty(spec);
      changed();
    };
    controls.set(`spec.${path}`, input);
    return field(label, input);
  }

  function buildFields(filled) {
    const base = filled.base ? ["base"] : [];
    const usual = filled.base ?? filled;
    usual.disorder = { ...UNLISTED, ...usual.disorder };
    if (usual.spectrum) usual.spectrum = { axis: [0, 0, 1], ...usual.spectrum };
    if (usual.kind === "spectrum_2d") usual.spectrum.polarization ??= "parallel";
    const swept = Object.keys(filled.axes ?? {});
    const sets = Object.entries(GROUPS).map(([title, fields]) => [
      title,
      fields
        .filter(([path]) => !swept.includes(path))
        .map(([path, ...rest]) => [[...base, ...path.split(".")], ...rest])
        .filter(([steps]) => read(filled, steps) !== undefined)
        .filter(([steps]) => steps.at(-1) !== "site_correlation" || typeof read(filled, steps) === "number")
        .filter(([steps]) => steps.at(-1) !== "variables" || usual.spectrum)
        .filter(([steps]) => steps.at(-1) !== "max_phonons" || read(filled, steps) !== null),
    ]);
    sets.unshift(["Values to sweep", swept.map((path) => [["axes", path], path])]);
    if (layout === JSON.stringify(sets)) return;
    layout = JSON.stringify(sets);
    controls = new Map([["name", name]]);
    const fieldset = ([title, fields]) =>
      el("fieldset", {}, el("legend", {}, title), fields.map(([s, label, c]) => control(s, label, c, filled)));
    groups.replaceChildren(...sets.filter(([, fields]) => fields.length).map(fieldset));
  }

  function showErrors(errors) {
    for (const input of controls.values()) {
      input.nextSibling.textContent = "";
      input.removeAttribute("aria-invalid");
    }
    otherErrors.textContent = "";
    for (const { field: path, message, remedy } of errors) {
      const input = controls.get(path.replace(/\[\d+\]$/, ""));
      input?.setAttribute("aria-invalid", "true");
      if (input) input.nextSibling.textContent = `${message}. ${remedy}`;
      else otherErrors.append(`${path}: ${message}. ${remedy}\n`);
    }
  }

  async function estimate() {
    const turn = ++latest;
    code.show(body());
    try {
      const found = await json("estimates", { method: "POST", body: body() });
      if (turn !== latest) return;
      buildFields(found.spec);
      showErrors([]);
      const [least, most] = found.cpu_seconds_range;
      const time = least < most ? `From ${duration(least)} to ${duration(most)}` : `About ${duration(least)}`;
      cost.textContent = `${time} on one core, and ${bytes(found.stored_bytes)} stored.`;
      submit.disabled = false;
    } catch (error) {
      if (turn !== latest) return;
      showErrors(error.errors ?? []);
      cost.textContent = error.errors?.length ? "Correct what is marked in red." : error.message;
      submit.disabled = error.status === 422;
    }
  }

  function changed() {
    clearTimeout(timer);
    timer = setTimeout(estimate, 250);
  }

  function replace(fresh) {
    spec = fresh;
    text.value = pretty(spec);
    layout = "";
    return estimate();
  }

  text.oninput = () => {
    try {
      spec = parse(text.value);
      layout = "";
      changed();
    } catch (error) {
      latest++;
      otherErrors.textContent = `The spec is not valid JSON: ${error.message}`;
      submit.disabled = true;
    }
  };
  name.oninput = device.oninput = changed;
  preset.onchange = () => {
    fill(notes);
    return replace(structuredClone(examples[preset.value]));
  };

  function useImport(found) {
    const target = spec.base ?? spec;
    target[found.field] = found.value;
    if (found.field === "system") delete target.initial_state;
    return replace(spec);
  }

  const submit = button(
    "Submit",
    async () => (location.hash = `#/jobs/${(await json("jobs", { method: "POST", body: body() })).id}`),
    "primary",
  );

  (async () => {
    examples = await json("examples");
    preset.append(...options(Object.keys(examples)));
    preset.value = sourceId ? "" : "lh2";
    await replace(sourceId ? (await json(`jobs/${sourceId}`)).submitted_spec : structuredClone(examples.lh2));
  })().catch((error) => notify(error.message));

  return el(
    "section",
    {},
    el("h1", {}, "New job"),
    el("div", { className: "fields" }, field("Preset", preset), field("Name", name), field("Device", device)),
    groups,
    importer(notes, useImport),
    el("details", {}, el("summary", {}, "Edit the whole spec"), field("Spec as JSON", text)),
    code.element,
    el("div", { className: "submit" }, otherErrors, el("div", { className: "row" }, submit, cost)),
  );
}
