"""One variable on one pair of axes: curves with error bands, or a map. Its dimensions decide."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import MaxNLocator

from nanoring_engine.base.paths import PATH, in_words
from nanoring_engine.plots.spectra import PLANE, draw_plane

# Dimensions along which a variable is a curve or a map. Any other gives a family of curves.
_CONTINUOUS = (
    *("time", "frequency", "excitation_frequency", "detection_frequency", "coherence", "detection"),
    *("spacing", "level", "gap", "site", "other_site", "momentum", "bond", "phonon"),
)
_UNITS = {
    "1": "",
    "cm-1": "cm⁻¹",
    "nm2": "nm²",
    "cm2": "cm²",
    "angstrom": "Å",
    "angstrom cm": "Å cm",
}
_MOST_CURVES, _MOST_POINTS, _MOST_CELLS = 10, 4000, 600
_FEW_SITES = 8  # up to so many are curves, and more are a map
_MOST_NAMES, _LONGEST_NAME = 24, 32  # along an axis
_MARKED = 40  # a curve of up to so many points shows them


def label(array: xr.DataArray) -> str:
    unit = _unit(array)
    return f"{_words(array)} ({unit})" if unit else _words(array)


def _unit(array: xr.DataArray) -> str:
    units = array.attrs.get("units", "1")
    return str(_UNITS.get(units, units))


def _words(array: xr.DataArray) -> str:
    name = str(array.attrs.get("long_name", array.name))
    return in_words(name) if "." in name and PATH.fullmatch(name) else name


def continuous_dims(array: xr.DataArray) -> list[Hashable]:
    """One gives curves, and more give a map."""
    sizes = {dim: size for dim, size in array.sizes.items() if size > 1}
    found: list[Hashable] = [dim for dim in _CONTINUOUS if dim in sizes]
    if found[1:] == ["site"] and sizes["site"] <= _FEW_SITES:
        del found[1]
    if found == ["detection_frequency"] and sizes.get("waiting", 0) > _MOST_CURVES:
        found.append("waiting")
    return found


def draw_panel(
    axes: Axes, result: xr.Dataset, names: Sequence[str], waiting: int | None = None
) -> None:
    """Single curves share the axes. Otherwise the first name is drawn, on a scale for them all.

    `waiting` is the place of a 2D spectrum's waiting time.
    """
    whole = result[names[0]]
    dims, continuous = [dim for dim in whole.dims if whole.sizes[dim] > 1], continuous_dims(whole)
    is_map = len(continuous) > 1
    shown = (continuous + [dim for dim in reversed(dims) if dim not in continuous])[:2]
    most = [_MOST_CELLS] * 2 if is_map else [_MOST_POINTS, _MOST_CURVES]
    # Of any further dimension the last entry is shown: a sweep's first point is often trivial.
    picks: dict[Hashable, int | slice] = {dim: -1 for dim in whole.dims if dim not in shown}
    picks |= {
        d: slice(None, None, -(-whole.sizes[d] // n)) for d, n in zip(shown, most, strict=False)
    }

    def part(name: str) -> xr.DataArray:
        array = result[name].isel(picks).transpose(*shown)
        return np.abs(array).assign_attrs(array.attrs) if array.dtype.kind == "c" else array  # type: ignore[attr-defined]

    title = ("modulus of the " if whole.dtype.kind == "c" else "") + label(whole)
    if tuple(shown) == PLANE:
        planes = whole.isel({d: pick for d, pick in picks.items() if d != "waiting"})
        plane = planes if waiting is None else planes.isel(waiting=waiting)
        draw_plane(axes, plane, planes)
        _label_map(axes, plane)
        axes.locator_params(nbins=4)
        title = title.replace("modulus", "real part")
    elif is_map:
        _draw_map(axes, list(map(part, names)))
    elif len(names) > 1 and whole.ndim == 1:
        for name in names:
            _draw_curves(axes, part(name), None, result[name].long_name.rpartition(" by ")[2])
        title = title.replace(" by D1", "")
    elif shown:
        errors = (names[0] + ending for ending in ("_sem", "_truncation_error"))
        error, truncation = (part(each) if each in result else None for each in errors)
        _draw_curves(axes, part(names[0]), error, truncation=truncation)
    else:
        axes.text(0.5, 0.5, f"{float(part(names[0])):.5g}", ha="center", size="x-large")
        axes.set_axis_off()
    places = picks | ({} if waiting is None else {"waiting": waiting})
    fixed = [_entry(whole[dim][places[dim]]) for dim in whole.dims if dim not in shown]
    lines = filter(None, (title, ", ".join(fixed)))
    axes.set_title("\n".join(lines), fontsize="medium", parse_math=False)


def _draw_curves(
    axes: Axes,
    mean: xr.DataArray,
    error: xr.DataArray | None,
    name: str | None = None,
    truncation: xr.DataArray | None = None,
) -> None:
    """Along the first dimension, one for each entry of the second. A band is one standard error."""
    along = mean[mean.dims[0]]
    order = np.argsort(along.values) if along.dtype.kind in "if" else np.arange(len(along))
    x, values = along.values[order], mean.values.reshape(len(along), -1)[order]
    errors = np.zeros_like(values) if error is None else error.values.reshape(values.shape)[order]
    curves, legends = [], []
    for index, (y, band) in enumerate(zip(values.T, errors.T, strict=True)):
        is_there = np.isfinite(y)  # the points of a sweep may have different grids
        legend = _entry(mean[mean.dims[1]][index]) if mean.ndim > 1 else name
        marker = "o" if len(x) <= _MARKED else None
        (line,) = axes.plot(x[is_there], y[is_there], marker=marker, markersize=3)
        curves.append(line)
        legends.append(legend or "")
        low, high = (y - band)[is_there], (y + band)[is_there]
        axes.fill_between(x[is_there], low, high, color=line.get_color(), alpha=0.3, linewidth=0)
        if truncation is not None:
            reach = np.nan_to_num(band) + truncation.values.reshape(values.shape)[order, index]
            edges = np.stack([y - reach, y + reach], axis=1)[is_there]
            axes.plot(x[is_there], edges, color=line.get_color(), linestyle=":", linewidth=0.7)
    axes.set_xlabel(label(along))
    axes.margins(x=0.02)
    if along.dtype.kind in "if":
        _few_ticks(axes.xaxis, along)
    else:
        _name_ticks(axes.xaxis, range(len(x)), x)
    if mean.ndim > 1 or name:
        # Given one by one, because Matplotlib would hide a label that starts with an underscore.
        texts = axes.legend(curves, legends, fontsize="x-small").get_texts()
        for text in texts:
            text.set_parse_math(False)


def _draw_map(axes: Axes, arrays: Sequence[xr.DataArray]) -> None:
    """Of the first, with its first dimension across."""
    array, values = arrays[0], np.stack([each.values.T for each in arrays])
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    largest = float(np.abs(finite).max()) or 1.0
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}
    if finite.min() >= -1e-6 * largest:
        # The first femtoseconds of a localized start would take the whole scale.
        top = float(np.quantile(finite, 0.99)) if "time" in array.dims else largest
        style = {"cmap": "viridis", "vmin": 0, "vmax": top or largest}
    across, up = (array[dim] for dim in array.dims)
    mesh = axes.pcolormesh(across.values, up.values, values[0], rasterized=True, **style)
    beyond = "max" if style["vmax"] < largest else "neither"
    axes.figure.colorbar(mesh, ax=axes, extend=beyond)
    _label_map(axes, array)


def _label_map(axes: Axes, array: xr.DataArray) -> None:
    across, up = (array[dim] for dim in array.dims)
    axes.set(xlabel=label(across), ylabel=label(up))
    _few_ticks(axes.xaxis, across)
    _few_ticks(axes.yaxis, up)


def _few_ticks(axis: Axis, coordinate: xr.DataArray) -> None:
    if coordinate.name == "site" and "site_label" in coordinate.coords:
        some = coordinate[:: -(-len(coordinate) // _MOST_NAMES)]
        _name_ticks(axis, some.values, some["site_label"].values)
    else:
        axis.set_major_locator(
            MaxNLocator(6, steps=[1, 2, 5], integer=coordinate.dtype.kind == "i")
        )


def _name_ticks(axis: Axis, places: Any, names: Any) -> None:
    """A user's text is not read as mathematics."""
    style: dict[str, Any] = {
        "rotation": 90 * isinstance(axis, XAxis),
        "fontsize": "x-small",
        "parse_math": False,
    }
    axis.set_ticks(list(places), [_shortened(str(name)) for name in names], **style)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _entry(coordinate: xr.DataArray) -> str:
    is_site = coordinate.name == "site"
    value = (coordinate.coords.get("site_label", coordinate) if is_site else coordinate).item()
    if isinstance(value, str):
        return _shortened(value)
    is_swept = "." in coordinate.attrs.get("long_name", "")
    name = _words(coordinate) if is_swept else coordinate.name
    return f"{name} = {value:g} {_unit(coordinate)}".rstrip()
