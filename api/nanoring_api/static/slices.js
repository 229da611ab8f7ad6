// Reads a job's result for a plot: its axes, and slices of one or two dimensions.

import { json } from "./api.js";
import { TRUNCATION, labelOf } from "./words.js";

const MOST_CELLS = 500; // along each side of a map

export class Result {
  #axes = new Map();

  constructor(id, name = "") {
    Object.assign(this, { path: `jobs/${id}/results`, name, variables: {}, coords: {} });
  }

  async refresh() {
    const { variables, coords, partial, realizations, provenance } = await json(this.path);
    if (JSON.stringify(coords) !== JSON.stringify(this.coords)) this.#axes.clear();
    return Object.assign(this, { variables, coords, partial, realizations, provenance });
  }

  get sweptDims() {
    return this.variables.point_realizations?.dims ?? [];
  }

  // Those that can be drawn.
  get names() {
    const isDrawn = ([name, { dims, dtype }]) => dims.length && dtype !== "str" && !name.endsWith("_sem") && !name.endsWith(TRUNCATION);
    return Object.entries(this.variables).filter(isDrawn).map(([name]) => name);
  }

  // Its `values` are numbers. Text, and the labels of sites, are its `names`.
  async axis(name) {
    if (!this.#axes.has(name)) this.#axes.set(name, await this.#readAxis(name));
    return this.#axes.get(name);
  }

  async #readAxis(name) {
    const about = this.coords[name];
    const counted = () => Array.from({ length: about.shape[0] }, (_, at) => at);
    const axis = { name, title: labelOf(about), units: about.units, isText: about.dtype === "str" };
    if (name === "realization") return { ...axis, values: counted() };
    const { data } = await json(`${this.path}/${name}`);
    if (axis.isText) return { ...axis, values: counted(), names: data };
    const isLabelled = ["site", "other_site"].includes(name) && "site_label" in this.coords;
    return { ...axis, values: data, names: isLabelled ? (await json(`${this.path}/site_label`)).data : null };
  }

  // `places` has an index for each dimension that is not shown. Gives the axes that are, and the
  // mean and its errors as rows along the first. `part` is that of a complex variable.
  async slice(variable, shown, places, part, mostRows = MOST_CELLS) {
    const query = new URLSearchParams();
    const axes = {};
    for (const dim of this.variables[variable].dims) {
      const axis = (axes[dim] = await this.axis(dim));
      const most = dim === shown[1] ? mostRows : shown[1] && mostRows === MOST_CELLS ? MOST_CELLS : Infinity;
      // Text may hold the marks that a selection is written with, so all of it is fetched.
      if (axis.isText) continue;
      if (!shown.includes(dim)) query.set(dim, axis.values[places[dim]]);
      else if (axis.values.length > most) {
        const some = (list) => list?.filter((_, at) => at % Math.ceil(list.length / most) === 0);
        axes[dim] = { ...axis, values: some(axis.values), names: some(axis.names), isThinned: true };
        query.set(dim, axes[dim].values);
      }
    }
    const read = async (name) => {
      if (!(name in this.variables)) return null;
      const { dims, shape, data } = await json(`${this.path}/${name}?${query}`);
      const flat = (nested) => [nested].flat(Infinity);
      const [real, imag] = data?.real === undefined ? [flat(data)] : [flat(data.real), flat(data.imag)];
      const value = (at) => (!imag || part === "real" || real[at] === null ? real[at] : part === "imaginary" ? imag[at] : Math.hypot(real[at], imag[at]));
      const offset = (indices) => dims.reduce((sum, dim, at) => sum * shape[at] + indices[dim], 0);
      return (axes[shown[1]]?.values ?? [0]).map((_, row) =>
        axes[shown[0]].values.map((_, column) => value(offset({ ...places, [shown[1]]: row, [shown[0]]: column }))),
      );
    };
    const [mean, sem, truncation] = await Promise.all([variable, `${variable}_sem`, variable + TRUNCATION].map(read));
    return { axes: shown.map((dim) => axes[dim]), mean, sem, truncation };
  }
}
