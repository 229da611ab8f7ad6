// The form for a new job. The spec is one object: the fields and the JSON box both edit it.

import { json, parse } from "./api.js";
import { button, bytes, duration, el, field, fill, notify, options } from "./dom.js";
import { GROUPS, LISTS, UNLISTED, read, textOfValue, valueOfText, write } from "./fields.js";
import { importer } from "./imports.js";
import { partEditor } from "./parts.js";
import { openApi } from "./schema.js";
import { pretty, snippets } from "./snippets.js";

export function formView(sourceId) {
  const preset = el("select");
  const name = el("input", { maxLength: 200 });
  const device = el("select", {}, options(["any", "cpu", "cuda"]));
  const text = el("textarea", { rows: 14, spellcheck: false });
  const [notes, cost] = [el("div"), el("span", { role: "status" })];
  const [groups, bath, others, solver] = [el("div"), el("div"), el("div"), el("div")];
  const otherErrors = el("p", { className: "error" });
  const code = snippets();
  let examples = {};
  let spec = {};
  let controls = new Map(); // by the path that an error names
  const partControls = new Map(); // likewise, of the bath and the solver
  let inputFiles = {}; // by the part of the spec that was read from them
  let schemas;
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
    input.value = textOfValue(own?.constructor === Object ? usual : choices ? (own ?? usual) : own); // a range as its values
    input.placeholder = textOfValue(usual) || "none";
    input.oninput = () => {
      const value = valueOfText(input.value, LISTS.test(path));
      write(spec, steps, /^(base\.)?disorder/.test(path) && value?.length === 1 && Array.isArray(value) ? value[0] : value);
      edited();
    };
    controls.set(`spec.${path}`, input);
    return field(label, input);
  }

  function edited() {
    text.value = pretty(spec);
    changed();
  }

  // These follow the spec itself, so that they can be edited while it is not yet valid.
  function buildParts() {
    const [holder, path] = spec?.base ? [spec.base, "spec.base"] : [spec, "spec"];
    const kind = schemas.document.components.schemas.JobRequest.properties.spec.discriminator.mapping[holder?.kind];
    const properties = kind ? schemas.resolve({ $ref: kind }).properties : {};
    const editor = (legend, key, isRenewed) => {
      const tell = (isNewType) => (isNewType && isRenewed(), edited());
      const tools = { resolve: schemas.resolve, controls: partControls, changed: tell };
      return key in properties ? [partEditor(tools, legend, properties[key], holder, key, `${path}.${key}`)] : [];
    };
    partControls.clear();
    bath.replaceChildren(...editor("Phonons", "phonons", () => delete inputFiles.phonons));
    // Each method has variables of its own.
    solver.replaceChildren(...editor("Solver", "solver", () => properties.spectrum || write(holder, ["output", "variables"], undefined)));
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
        .filter(([steps]) => steps.at(-1) !== "variables" || usual.spectrum),
    ]);
    sets.unshift(["Values to sweep", swept.map((path) => [["axes", path], path])]);
    for (const [path, input] of partControls) {
      input.parentNode.hidden = swept.includes(path.replace("spec.base.", ""));
    }
    if (layout === JSON.stringify(sets)) return;
    layout = JSON.stringify(sets);
    controls = new Map([["name", name]]);
    const fieldset = ([title, fields]) =>
      el("fieldset", {}, el("legend", {}, title), fields.map(([s, label, c]) => control(s, label, c, filled)));
    const built = (some) => some.filter(([, fields]) => fields.length).map(fieldset);
    groups.replaceChildren(...built(sets.slice(0, 2)));
    others.replaceChildren(...built(sets.slice(2)));
  }

  function showErrors(errors) {
    const every = new Map([...controls, ...partControls]);
    for (const input of every.values()) {
      input.nextSibling.textContent = "";
      input.removeAttribute("aria-invalid");
    }
    otherErrors.textContent = "";
    for (const { field: path, message, remedy } of errors) {
      const input = every.get(path.replace(/\[\d+\]$/, ""));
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
    buildParts();
    return estimate();
  }

  text.oninput = () => {
    try {
      spec = parse(text.value);
      layout = "";
      buildParts();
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
    inputFiles = {};
    return replace(structuredClone(examples[preset.value]));
  };

  function useImport(found) {
    const target = spec.base ?? spec;
    target[found.field] = found.value;
    inputFiles[found.field] = found.input_files;
    if (found.field === "system") delete target.initial_state;
    return replace(spec);
  }

  const withFiles = () => ({ ...body(), input_files: Object.values(inputFiles).flat() });
  const submit = button(
    "Submit",
    async () => (location.hash = `#/jobs/${(await json("jobs", { method: "POST", body: withFiles() })).id}`),
    "primary",
  );

  (async () => {
    [examples, schemas] = await Promise.all([json("examples"), openApi()]);
    preset.append(...options(Object.keys(examples)));
    preset.value = sourceId ? "" : "lh2";
    if (sourceId) json(`jobs/${sourceId}/results`).then(({ provenance }) => (inputFiles.earlier = provenance?.input_files ?? []), () => {});
    await replace(sourceId ? (await json(`jobs/${sourceId}`)).submitted_spec : structuredClone(examples.lh2));
  })().catch((error) => notify(error.message));

  return el(
    "section",
    {},
    el("h1", {}, "New job"),
    el("div", { className: "fields" }, field("Preset", preset), field("Name", name), field("Device", device)),
    [groups, bath, solver, others],
    importer(notes, useImport),
    el("details", {}, el("summary", {}, "Edit the whole spec"), field("Spec as JSON", text)),
    code.element,
    el("div", { className: "submit" }, otherErrors, el("div", { className: "row" }, submit, cost)),
  );
}
