// An interactive plot of one variable: of one result, or of several laid over each other.
// One or two dimensions are shown. Each other one gets a slider, or if it is an axis of a sweep a list.

import { MOST_CURVES, drawCurves, drawMap } from "./chart.js";
import { el, field, options } from "./dom.js";
import { labelOf, rounded, unitOf } from "./words.js";

// In the order in which they are chosen to be shown.
const CONTINUOUS = [
  ...["excitation_frequency", "detection_frequency", "frequency", "coherence", "detection", "spacing"],
  ...["time", "level", "gap", "site", "other_site", "momentum", "bond", "phonon"],
];
const FEW = 8; // up to so many entries of the second dimension are curves, and more are a map
const NONE = "nothing";

function entryOf(axis, at) {
  return axis.names?.[at] ?? `${rounded(axis.values[at])} ${unitOf(axis.units)}`.trim();
}

function inNanometres(axis) {
  if (!axis.name.endsWith("frequency")) return axis;
  if (axis.values[0] <= 0) throw new Error("These frequencies are no wavelengths. Give the system its true site energies.");
  const title = `${axis.name.replace("frequency", "wavelength").replace("_", " ")} (nm)`;
  return { ...axis, title, units: "nm", values: axis.values.map((value) => 1e7 / value) };
}

// The entries of one dimension in all the results.
function joined(axes) {
  if (axes.length === 1) return axes[0];
  if (axes[0].isText) {
    const names = [...new Set(axes.flatMap((axis) => axis.names))];
    return { ...axes[0], names, values: names.map((_, at) => at) };
  }
  const isAlike = axes.every((axis) => JSON.stringify(axis.names) === JSON.stringify(axes[0].names));
  return { ...axes[0], names: isAlike && axes[0].names || null, values: [...new Set(axes.flatMap((axis) => axis.values))].sort((a, b) => a - b) };
}

function slider(axis, start, moved) {
  const input = el("input", { type: "range", min: 0, max: axis.values.length - 1, value: start });
  const reading = el("output", {}, entryOf(axis, start));
  input.oninput = () => {
    reading.textContent = entryOf(axis, input.valueAsNumber);
    moved(input.valueAsNumber);
  };
  const element = field(axis.name.replaceAll("_", " "), input);
  element.firstChild.after(reading);
  element.classList.add("slider");
  return element;
}

function list(axis, start, moved) {
  const input = el("select", {}, axis.values.map((_, at) => el("option", {}, entryOf(axis, at))));
  Object.assign(input, { selectedIndex: start, onchange: () => moved(input.selectedIndex) });
  return field(axis.name, input);
}

// `isOffered` chooses among the variables, and the first of `preferred` that exists is drawn first.
export function explorer(results, { title = "Show", isOffered = () => true, preferred = [], units = () => "cm-1", changed = () => {} }) {
  const [choice, across, second] = [el("select"), el("select"), el("select")];
  const [style, part] = [["curves", "map"], ["real", "imaginary", "modulus"]].map((values) => el("select", {}, options(values)));
  const fields = [field("Along", across), field("For each", second), field("As", style), field("Part", part)];
  const [selectors, cutSelector] = [el("div", { className: "row" }), el("div", { className: "row" })];
  const [chart, cutChart] = [el("div", { className: "chart" }), el("div", { className: "chart low" })];
  const [cut, caption] = [el("div", { hidden: true }, cutSelector, cutChart), el("p", { className: "faint" })];
  const failure = el("p", { className: "error" });
  const choices = el("div", { className: "row" }, field(title, choice), fields);
  const element = el("div", { className: "explorer", hidden: true }, choices, selectors, failure, chart, cut, caption);
  const isComparison = results.length > 1;
  const places = {}; // by dimension, in the joined axes
  let axes = {};
  let [layout, isDrawing, isStale] = ["", false, false];

  const having = () => results.filter((result) => result.names.includes(choice.value));
  const shown = () => [across.value, second.value].filter((dim) => dim && dim !== NONE);
  const isSwept = (dim) => results.some((result) => result.sweptDims.includes(dim));

  async function readAxes() {
    const found = {};
    for (const result of having()) {
      for (const dim of result.variables[choice.value].dims) (found[dim] ??= []).push(await result.axis(dim));
    }
    axes = Object.fromEntries(Object.entries(found).map(([dim, each]) => [dim, joined(each)]));
  }

  function chooseDims() {
    const dims = Object.keys(axes);
    const long = dims.filter((dim) => axes[dim].values.length > 1);
    let order = CONTINUOUS.filter((dim) => long.includes(dim));
    if (order.includes("other_site") && !isComparison) order = ["other_site", "site"];
    const rest = long.filter((dim) => !order.includes(dim) && dim !== "realization" && !(order.length && isSwept(dim)));
    const [first, next] = [...order, ...rest];
    across.replaceChildren(...options(dims));
    across.value = first ?? dims[0];
    offerSecond(next);
  }

  function offerSecond(wanted) {
    const others = isComparison ? [] : Object.keys(axes).filter((dim) => dim !== across.value);
    second.replaceChildren(...options([NONE, ...others]));
    second.value = others.includes(wanted) ? wanted : NONE;
    chooseStyle();
  }

  function chooseStyle() {
    const isLong = axes[second.value]?.values.length > FEW || second.value === "site" && across.value === "other_site";
    style.value = isLong && !axes[second.value].isText ? "map" : "curves";
  }

  function buildSelectors() {
    const hidden = Object.values(axes).filter((axis) => !shown().includes(axis.name));
    for (const { name, values } of Object.values(axes)) {
      places[name] = Math.min(places[name] ?? (name === "time" || isSwept(name) ? Infinity : 0), values.length - 1);
    }
    const isComplex = having().some((result) => result.variables[choice.value].dtype === "complex128");
    [Object.keys(axes).length > 1, second.length > 1, shown().length > 1, isComplex].forEach((is, at) => (fields[at].hidden = !is));
    const wanted = JSON.stringify([shown(), hidden.map((axis) => [axis.name, axis.values.length]), axes.time?.values.length]);
    if (wanted === layout) return;
    layout = wanted;
    const selector = (axis) => (isSwept(axis.name) || axis.isText ? list : slider)(axis, places[axis.name], (at) => ((places[axis.name] = at), redraw()));
    selectors.replaceChildren(...hidden.map(selector));
    cutSelector.replaceChildren();
  }

  // The result's own indices. Null if it lacks one of the chosen values, or the axis that is shown.
  async function placesIn(result) {
    const [own, { dims }] = [{}, result.variables[choice.value]];
    for (const dim of dims.filter((each) => !shown().includes(each))) {
      const key = axes[dim].isText ? "names" : "values";
      own[dim] = (await result.axis(dim))[key].indexOf(axes[dim][key][places[dim]]);
    }
    return dims.includes(across.value) && !Object.values(own).includes(-1) ? own : null;
  }

  async function draw() {
    const [variable, dims, isMap] = [choice.value, shown(), shown().length > 1 && style.value === "map"];
    const about = having()[0].variables[variable];
    const label = (about.dtype === "complex128" ? `${part.value === "modulus" ? "modulus" : `${part.value} part`} of the ` : "") + labelOf(about);
    const [slices, lacking] = [[], results.filter((result) => !having().includes(result))];
    for (const result of having()) {
      const own = await placesIn(result);
      if (own) slices.push({ result, ...(await result.slice(variable, dims, own, part.value, isMap ? undefined : MOST_CURVES)) });
      else lacking.push(result);
    }
    const scaled = units() === "nm" ? inNanometres : (axis) => axis;
    for (const each of slices) each.axes = each.axes.map(scaled);
    const key = JSON.stringify([variable, dims, isMap, units()]);
    cut.hidden = !(isMap && dims.includes("time"));
    if (isMap) {
      const [{ axes: [x, y], mean }] = slices;
      await drawMap(chart, x, y, label, mean, key, dims.every((dim) => dim.endsWith("_frequency")));
      if (!cut.hidden) await drawCut(slices[0], label, key);
    } else {
      const common = scaled(axes[dims[0]]);
      await drawCurves(chart, common, label, slices.flatMap((each) => curvesOf(each, common)), key);
    }
    caption.textContent = captionOf(slices, lacking, !isMap || !cut.hidden);
  }

  function curvesOf({ result, axes: [x, rows], mean, sem, truncation }, common) {
    const along = x.isText ? x.names.map((name) => common.names.indexOf(name)) : x.values;
    const name = (row) => (!rows ? result.name : rows.names ? entryOf(rows, row) : `${rows.name} = ${entryOf(rows, row)}`);
    return mean.map((y, row) => ({ name: name(row), x: along, y, sem: sem?.[row], truncation: truncation?.[row] }));
  }

  // The map at one time, with its errors.
  let drawAt;
  function drawCut({ axes: both, mean, sem, truncation }, label, key) {
    const isAcross = both[0].name === "time";
    const [time, other] = isAcross ? both : both.toReversed();
    drawAt = (at) => {
      const [y, ...errors] = [mean, sem, truncation].map((rows) => (isAcross ? rows?.map((row) => row[at]) : rows?.[at]));
      return drawCurves(cutChart, other, label, [{ name: "", x: other.values, y, sem: errors[0], truncation: errors[1] }], key);
    };
    if (!cutSelector.firstChild) cutSelector.append(slider(time, time.values.length - 1, (at) => drawAt(at)));
    return drawAt(cutSelector.querySelector("input").valueAsNumber);
  }

  function captionOf(slices, lacking, hasCurves) {
    const has = (name) => hasCurves && slices.some((each) => each[name]?.some((row) => row.some(Boolean)));
    const count = ({ realizations, partial, sweptDims }) => `${realizations} realization${realizations === 1 ? "" : "s"}${partial ? " so far" : sweptDims.length ? " in all" : ""}`;
    const thinned = slices[0]?.axes.filter((axis) => axis.isThinned) ?? [];
    return [
      ...results.filter((each) => !isComparison || each.partial).map((each) => `${each.name && `${each.name}: `}${count(each)}.`),
      !cut.hidden && "The map's colours may end below its largest values.",
      has("sem") && "A band is one standard error.",
      has("truncation") && "Dotted lines add the truncation error.",
      ...thinned.map(({ name, values }) => `Shown are ${values.length} of the ${axes[name].values.length} values of ${name}.`),
      ...lacking.map((result) => `${result.name} has nothing to show here.`),
      slices.length && slices.every((each) => each.mean.flat().every((value) => value === null)) && "There are no values here yet.",
    ].filter(Boolean).join(" ");
  }

  // A slider moves faster than the service answers, so only its latest place is drawn.
  const steps = [];
  async function redraw(before) {
    if (before) steps.push(before);
    isStale = true;
    if (isDrawing || !choice.value) return;
    isDrawing = true;
    while (isStale) {
      isStale = false;
      try {
        while (steps.length) await steps.shift()();
        buildSelectors();
        await draw();
        failure.textContent = "";
      } catch (error) {
        failure.textContent = error.message;
      }
    }
    isDrawing = false;
  }

  const start = () => readAxes().then(chooseDims).then(changed);
  choice.onchange = () => redraw(start);
  across.onchange = () => redraw(() => offerSecond(second.value));
  second.onchange = () => redraw(chooseStyle);
  style.onchange = part.onchange = () => redraw();

  // After the results have been refreshed.
  function update() {
    const [isFirst, listed] = [!choice.length, [...choice.options].map((option) => option.value)];
    const names = [...new Set(results.flatMap((result) => result.names.filter((name) => isOffered(name, result))))];
    choice.append(...options(names.filter((name) => !listed.includes(name))));
    if (isFirst) choice.value = preferred.find((name) => names.includes(name)) ?? names[0];
    element.hidden = !choice.length;
    return choice.length ? redraw(isFirst ? start : readAxes) : null;
  }

  // The values of the dimensions that are not shown, as a slice's query has them.
  function selection() {
    const hidden = Object.values(axes).filter((axis) => !shown().includes(axis.name) && !axis.isText);
    return Object.fromEntries(hidden.map((axis) => [axis.name, axis.values[places[axis.name]]]));
  }

  return { element, choices, update, redraw, selection, variable: () => choice.value };
}
