// Curves with error bands, and maps, drawn by Plotly. Its script is large, and is loaded on first use.

const COLOURS = ["#1f6fb2", "#e07b00", "#1b7a3d", "#b3261e", "#7b52ab", "#8c564b", "#d650a8", "#5c6670", "#9a9a00", "#00a0b0"];
const DIVERGING = [[0, "#053061"], [0.25, "#4393c3"], [0.5, "#f7f7f7"], [0.75, "#d6604d"], [1, "#67001f"]];
const SETTINGS = { responsive: true, displaylogo: false, showSendToCloud: false, modeBarButtonsToRemove: ["select2d", "lasso2d"] };
const MARKED = 40; // a curve of up to so many points shows them
export const MOST_CURVES = COLOURS.length;

let loading;

function library() {
  loading ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "static/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => ((loading = null), reject(new Error("The script that draws plots could not be loaded.")));
    document.head.append(script);
  });
  return loading;
}

// Plotly reads tags, links and templates in its texts.
function plain(text) {
  return typeof text === "string" ? text.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`) : text;
}

// An axis is { title, values }, and may have `names` for its values.
function axisLayout({ title, values, names }) {
  const step = Math.ceil(values.length / 24);
  const some = (list) => list.filter((_, at) => at % step === 0);
  const ticks = names && { tickvals: some(values), ticktext: some(names).map(plain) };
  return { title: { text: plain(title) }, automargin: true, zeroline: false, exponentformat: "power", ...ticks };
}

async function show(holder, traces, layout) {
  const common = { margin: { t: 36, r: 12, b: 48, l: 56 }, font: { family: "system-ui, sans-serif" }, hoverlabel: { namelength: 60 } };
  await (await library()).react(holder, traces, { ...common, ...layout }, SETTINGS);
}

// Each curve has `name`, `x` and `y`, and may have `sem` and `truncation`. While `key` stays, so does the zoom.
export function drawCurves(holder, across, title, curves, key) {
  const traces = curves.flatMap((curve, number) => {
    const colour = COLOURS[number % COLOURS.length];
    const kept = curve.x.map((_, at) => at).filter((at) => curve.y[at] !== null);
    kept.sort((a, b) => curve.x[a] - curve.x[b]);
    const [x, y, sem, truncation] = [curve.x, curve.y, curve.sem, curve.truncation].map((list) => kept.map((at) => list?.[at] ?? 0));
    const edge = (sign, reach, more) => ({
      ...{ x, y: y.map((value, at) => value + sign * reach(at)), mode: "lines", line: { width: 0 } },
      ...{ legendgroup: number, showlegend: false, hoverinfo: "skip", ...more },
    });
    const [band, whole] = [(at) => sem[at], (at) => sem[at] + truncation[at]];
    const dotted = { line: { color: colour, width: 1, dash: "dot" } };
    const hasBand = sem.some(Boolean);
    return [
      ...(hasBand ? [edge(-1, band), edge(1, band, { fill: "tonexty", fillcolor: `${colour}44` })] : []),
      ...(truncation.some(Boolean) ? [edge(-1, whole, dotted), edge(1, whole, dotted)] : []),
      {
        ...{ x, y, customdata: sem, name: plain(curve.name), legendgroup: number, line: { color: colour } },
        mode: x.length <= MARKED ? "lines+markers" : "lines",
        hovertemplate: `%{y:.5~g}${hasBand ? " ± %{customdata:.2~g}" : ""}${curve.name ? "" : "<extra></extra>"}`,
      },
    ];
  });
  const legend = { orientation: "h", yref: "container", y: 0, yanchor: "bottom" };
  const yaxis = axisLayout({ title, values: [] });
  const hover = { hovermode: "x", hoverdistance: -1 }; // of the nearest point, however far
  return show(holder, traces, { xaxis: axisLayout(across), yaxis, showlegend: curves.some((each) => each.name), legend, ...hover, uirevision: key });
}

// `rows` run along the axis `across`. A map with both signs has a scale about zero.
export function drawMap(holder, across, up, title, rows, key, isPlane) {
  const sorted = Float64Array.from(rows.flat().filter((value) => value !== null)).sort();
  const largest = Math.max(-sorted[0], sorted.at(-1)) || 1;
  // The first femtoseconds of a localized start would take the whole scale.
  const top = [across, up].some((axis) => axis.name === "time") && sorted[Math.floor(0.99 * (sorted.length - 1))];
  const isSigned = isPlane || sorted[0] < -1e-6 * largest;
  const scale = isSigned ? { colorscale: DIVERGING, zmin: -largest, zmax: largest } : { colorscale: "Viridis", zmin: 0, zmax: top || largest };
  const grid = { x: across.values, y: up.values, z: rows };
  const colorbar = { title: { text: plain(title), side: "right" }, thickness: 14, exponentformat: "power" };
  const traces = [{ type: "heatmap", ...grid, ...scale, colorbar, hoverongaps: false, hovertemplate: "%{x}, %{y}: %{z:.5~g}<extra></extra>" }];
  const layout = { xaxis: axisLayout(across), yaxis: axisLayout(up), showlegend: false, hovermode: "closest", uirevision: key };
  if (isPlane) {
    const contours = { coloring: "none", start: -0.9 * largest, end: 0.9 * largest, size: 0.2 * largest };
    traces.push({ type: "contour", ...grid, contours, line: { color: "black", width: 0.4 }, hoverinfo: "skip", showscale: false });
    Object.assign(layout.yaxis, { scaleanchor: "x", constrain: "domain" });
    layout.xaxis.constrain = "domain";
  }
  return show(holder, traces, layout);
}

// Plotly listens to the window for each chart, and so keeps those of an earlier view alive.
export function discardCharts(holder) {
  for (const chart of holder.querySelectorAll(".chart")) window.Plotly?.purge(chart);
}
