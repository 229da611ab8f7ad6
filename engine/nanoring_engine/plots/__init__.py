"""Pictures of results. The command line, the service and `nanoring.plot` all draw these."""

import io
import json
import threading
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nanoring_engine.base.errors import NanoringError, printable, refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.plots.panels import continuous_dims, draw_panel
from nanoring_engine.plots.spectra import PLANE, draw_measured, in_nanometres, window_of
from nanoring_engine.readers.spectra import MeasuredFile, read_spectrum
from nanoring_engine.specs import make_plan

FORMATS = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
_PANEL_INCHES = (4.8, 3.6)
_MOST_PLANES, _PLANES_IN_OVERVIEW = 12, 6
_UNITS = ("cm-1", "nm")
_LOCK = threading.Lock()  # Matplotlib's caches of fonts are shared between threads


class _Panel(NamedTuple):
    names: list[str]
    waiting: int | None  # the place of a 2D spectrum's waiting time


def draw(
    result: xr.Dataset,
    variable: str | None = None,
    units: str = "cm-1",
    measured: MeasuredFile | None = None,
    axes: Axes | None = None,
) -> Figure:
    """One variable, or the overview of the job's kind. `units` are those of a spectrum's axes.
    Given `axes` get the first panel alone, and their figure no caption."""
    if "spec" not in result.attrs:
        raise NanoringError("This is no result of nanoring: its attributes hold no spec.")
    if units not in _UNITS:
        raise refusal("units", units, "not those of an axis", choose_from(_UNITS, units))
    named = _overview(result) if variable is None else _panels(result, variable)
    if variable is not None and not named:
        remedy = choose_from(drawable(result), variable)
        raise refusal("variable", printable(variable), "nothing to draw has this name", remedy)
    most = _MOST_PLANES if variable else _PLANES_IN_OVERVIEW
    panels = [_Panel(n, at) for n in named for at in _waiting_times(result[n[0]], most // len(n))]
    figure, every = _figure(len(panels)) if axes is None else (axes.get_figure(True), [axes])
    assert figure is not None
    drawn, panels = in_nanometres(result) if units == "nm" else result, panels[: len(every)]
    for own, panel in zip(every, panels, strict=False):
        draw_panel(own, drawn, *panel)
    notes = [] if measured is None else _lay_over(every, result, panels, units == "nm", measured)
    if axes is not None:
        return figure
    shown = {panel.waiting for panel in panels} - {None}
    if 0 < len(shown) < result.sizes.get("waiting", 0):
        notes.append(f"Shown are {len(shown)} of {result.sizes['waiting']} waiting times.")
    curves = (names[0] for names in named if len(continuous_dims(result[names[0]])) < 2)
    caption = " ".join([_caption(result, any(f"{name}_sem" in result for name in curves)), *notes])
    figure.supxlabel(caption, fontsize="small", wrap=True, parse_math=False)
    return figure


def _waiting_times(array: xr.DataArray, most: int) -> list[int | None]:
    """A 2D spectrum has a panel for each."""
    if "waiting" not in array.dims or tuple(continuous_dims(array)) != PLANE:
        return [None]
    count = array.sizes["waiting"]
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist())


def _lay_over(
    every: list[Axes], result: xr.Dataset, panels: list[_Panel], is_in_nm: bool, file: MeasuredFile
) -> list[str]:
    """Over the first panel of spectral curves. Returns the doubts about the file."""
    name = file.source.name
    window = window_of(result, "measured", name)
    for axes, panel in zip(every, panels, strict=True):
        if continuous_dims(result[panel.names[0]]) in (["frequency"], ["detection_frequency"]):
            draw_measured(axes, read_spectrum(file, window), name, is_in_nm)
            return file.source.warnings
    remedy = "Name a spectrum that is drawn as curves, such as absorption."
    raise refusal("measured", name, "there is no curve to lay it over", remedy)


def _figure(panels: int) -> tuple[Figure, list[Axes]]:
    columns = 2 if panels == 4 else min(max(panels, 1), 3)
    rows, scale = max(-(-panels // columns), 1), 1.4 if panels == 1 else 1
    width, height = (scale * inches for inches in _PANEL_INCHES)
    figure = Figure((width * columns, height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(panels)]


def _caption(result: xr.Dataset, has_bands: bool) -> str:
    count = int(result.get("compared_realizations", result.attrs["realizations"]))
    scope = (
        " so far" if result.attrs.get("partial") else " in all" * ("point_realizations" in result)
    )
    bands = " A band is one standard error." * (has_bands and count > 1)
    if "truncation_error" in result:
        bands += " Dotted lines add the truncation error." * has_bands
    if doubts := len(json.loads(result.attrs.get("warnings", "[]"))):
        bands += f" See the result's {'warning' if doubts == 1 else f'{doubts} warnings'}."
    return f"{count} realization{'s' * (count != 1)}{scope}.{bands}"


def render(
    result: xr.Dataset,
    variable: str | None,
    suffix: str,
    units: str = "cm-1",
    measured: MeasuredFile | None = None,
) -> bytes:
    with _LOCK:
        content = io.BytesIO()
        draw(result, variable, units, measured).savefig(content, format=suffix, dpi=110)
        return content.getvalue()


def drawable(result: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, each in result.data_vars.items()
        if each.dtype.kind in "ifc" and not str(name).endswith(("_sem", "_truncation_error"))
    ]


def _panels(result: xr.Dataset, name: str) -> list[list[str]]:
    """A check has a variable twice, once for each method. Two single curves share a panel."""
    known = drawable(result)
    names = [name] if name in known else [n for n in (f"{name}_d1", f"{name}_fock") if n in known]
    if len(names) == 2 and result[names[0]].ndim > 1:
        return [names, names[::-1]]
    return [names] if names else []


def _overview(result: xr.Dataset) -> list[list[str]]:
    pictured = make_plan(json.loads(result.spec)).pictured
    offered = [names for name in pictured for names in _panels(result, name)]
    panels = [names for names in offered if result[names[0]].notnull().any()]
    others = [[name] for name in drawable(result) if not name.endswith("_samples")]
    return panels or sorted(others, key=lambda names: not result[names[0]].dims)[:3]
