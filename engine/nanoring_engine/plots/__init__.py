"""Pictures of results. The command line, the service and `nanoring.plot` all draw these."""

import io
import json
import threading

import xarray as xr
from matplotlib.figure import Figure

from nanoring_engine.base.errors import NanoringError, printable, refusal
from nanoring_engine.base.validation import choose_from
from nanoring_engine.plots.panels import draw_panel
from nanoring_engine.specs import make_plan

FORMATS = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
_PANEL_INCHES = (4.8, 3.6)
_LOCK = threading.Lock()  # Matplotlib's caches of fonts are shared between threads


def draw(result: xr.Dataset, variable: str | None = None) -> Figure:
    """One variable, or the overview of the job's kind."""
    if "spec" not in result.attrs:
        raise NanoringError("This is no result of nanoring: its attributes hold no spec.")
    panels = _overview(result) if variable is None else _panels(result, variable)
    if variable is not None and not panels:
        remedy = choose_from(drawable(result), variable)
        raise refusal("variable", printable(variable), "nothing to draw has this name", remedy)
    columns = 2 if len(panels) == 4 else min(max(len(panels), 1), 3)
    rows, scale = max(-(-len(panels) // columns), 1), 1.4 if len(panels) == 1 else 1
    width, height = (scale * inches for inches in _PANEL_INCHES)
    figure = Figure((width * columns, height * rows + 0.3), layout="constrained")
    for index, names in enumerate(panels, start=1):
        draw_panel(figure.add_subplot(rows, columns, index), result, names)
    has_bands = any(f"{names[0]}_sem" in result for names in panels)
    figure.supxlabel(_caption(result, has_bands), fontsize="small")
    return figure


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


def render(result: xr.Dataset, variable: str | None, suffix: str) -> bytes:
    with _LOCK:
        content = io.BytesIO()
        draw(result, variable).savefig(content, format=suffix, dpi=110)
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
