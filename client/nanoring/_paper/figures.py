"""One figure for each of the paper's that shows data."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nanoring._paper.runs import (
    COUPLINGS,
    DISORDERS,
    LEVEL_WIDTHS,
    NAMES,
    OMEGA,
    SINK_WIDTHS,
    WIDTHS,
    Results,
    pick,
)
from nanoring_engine.plots.panels import label

_SIGMA = {"site": r"$\sigma_E$", "coupling": r"$\sigma_J$", "both": r"$\sigma_E = \sigma_J$"}
_CLASSES = {"diffusive": "tab:blue", "intermediate": "yellowgreen", "localized": "tab:red"}
_SCALES = {
    "population": ("viridis", 0, 0.15),
    "momentum_population": ("magma", 0, 0.15),
    "phonon_displacement": ("RdBu_r", -0.5, 0.5),
}
_ENERGIES = ("exciton_energy", "phonon_energy", "interaction_energy", "total_energy", "deviation")


def _grid(rows: int, columns: int, height: float = 2.6, **sharing: Any) -> tuple[Figure, Any]:
    figure = Figure((3.2 * columns + 0.6, height * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def _title(disorder: str, width: int) -> str:
    return f"{_SIGMA[disorder]} = {width} cm⁻¹" if width else "no disorder"


def _curve(
    axes: Axes, x: Any, result: xr.Dataset, name: str, unit: float = 1, **style: Any
) -> None:
    """With a band of one standard error."""
    y, error = result[name].values / unit, result[f"{name}_sem"].values / unit
    (line,) = axes.plot(x, y, linewidth=1.2, **style)
    axes.fill_between(x, y - error, y + error, color=line.get_color(), alpha=0.25, linewidth=0)


def _in_time(axes: Axes, result: xr.Dataset, name: str, title: str) -> None:
    for s in COUPLINGS:
        point = result.sel(huang_rhys=s)
        fit = f", γ = {float(point.msd_exponent):.2f}" if name.startswith("mean_squared") else ""
        _curve(axes, result.time, point, name, label=f"S = {s}{fit}")
    axes.set_title(title, fontsize="medium")
    axes.margins(x=0)


def _finish(figure: Figure, x: str, y: str) -> Figure:
    figure.supxlabel(x, fontsize="medium")
    figure.supylabel(y, fontsize="medium")
    if not figure.axes[0].get_legend():
        figure.legend(handles=figure.axes[0].lines, loc="outside upper center", ncols=5)
    return figure


def levels(results: Results) -> Figure:
    figure, grid = _grid(3, 2, sharex=True)
    figure.set_figwidth(10)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(LEVEL_WIDTHS)))
    for (left, right), disorder in zip(grid, DISORDERS, strict=True):
        for width, colour in zip(LEVEL_WIDTHS, colours, strict=True):
            point, name = pick(results, "levels", disorder, width), "inverse_participation_ratio"
            energy, classes = point.energy.values, point.repulsion_class.values
            _curve(left, energy, point, name, color=colour, marker=".", label=str(width))
            for kind, shade in _CLASSES.items():
                middles = ((energy[1:] + energy[:-1]) / 2)[classes == kind]
                right.plot(
                    middles, np.full(len(middles), width), "o", color=shade, ms=4, label=kind
                )
        left.set(ylabel="inverse participation ratio", title=NAMES[disorder])
        right.set(ylabel=f"{_SIGMA[disorder]} (cm⁻¹)", title="class of each gap, by its repulsion")
    grid[0, 0].legend(title="σ (cm⁻¹)", fontsize="xx-small", title_fontsize="x-small", ncols=2)
    grid[0, 1].legend(handles=grid[0, 1].lines[:3], fontsize="x-small", loc="lower right")
    figure.supxlabel("mean energy (cm⁻¹)", fontsize="medium")
    return figure


def maps(results: Results, family: str, cases: Sequence[tuple[str, int]], second: str) -> Figure:
    figure, grid = _grid(len(COUPLINGS), 2 * len(cases), height=2, sharex=True)
    meshes = {}
    for row, s in zip(grid, COUPLINGS, strict=True):
        for axes, (case, name) in zip(
            row, itertools.product(cases, ("population", second)), strict=True
        ):
            values = pick(results, family, *case)[name].sel(huang_rhys=s)
            (cmap, low, high), up = _SCALES[name], values[values.dims[1]]
            mesh = axes.pcolormesh(values.time, up, values.values.T, cmap=cmap, vmin=low, vmax=high)
            meshes[label(values)] = mesh
            axes.set_title(f"S = {s}, {_title(*case)}", fontsize="small")
            axes.set_ylabel("site" if up.name == "site" else "k (rad)")
    for axes in grid[-1]:
        axes.set_xlabel("time (fs)")
    for half, (name, mesh) in zip(np.hsplit(grid, 2), meshes.items(), strict=True):
        extend = "both" if mesh.get_clim()[0] else "max"
        figure.colorbar(mesh, ax=half, location="bottom", label=name, extend=extend, aspect=50)
    return figure


def spreading(results: Results) -> Figure:
    figure, grid = _grid(len(WIDTHS), 4, height=2.2, sharex=True, sharey=True)
    columns = list(itertools.product(("coherence_size", "inverse_population_ratio"), DISORDERS[:2]))
    for row, width in zip(grid, WIDTHS, strict=True):
        for axes, (name, disorder) in zip(row, columns, strict=True):
            title = f"{name.replace('_', ' ')}\n" * (width == WIDTHS[0]) + _title(disorder, width)
            _in_time(axes, pick(results, "dynamics", disorder, width), name, title)
    return _finish(figure, "time (fs)", "sites")


def steady(results: Results, name: str) -> Figure:
    figure, grid = _grid(1, 2, height=3, sharey=True)
    for axes, disorder in zip(grid[0], DISORDERS, strict=False):
        result = results[f"dynamics {disorder}"].sel({f"{disorder}_sigma_cm1": WIDTHS})
        for s in COUPLINGS:
            _curve(axes, WIDTHS, result.sel(huang_rhys=s), name, marker="o", ms=3, label=f"S = {s}")
        axes.set_title(NAMES[disorder], fontsize="medium")
    return _finish(figure, "σ (cm⁻¹)", label(result[name]))


def superradiance(results: Results) -> Figure:
    figure, grid = _grid(2, 2, sharex=True, sharey="row")
    starts = {"superradiant": "superradiant start", "dynamics": "start on one site"}
    for row, (family, start) in zip(grid, starts.items(), strict=True):
        for axes, width in zip(row, WIDTHS, strict=False):
            title = f"{start}, {_title('site', width)}"
            _in_time(axes, pick(results, family, "site", width), "superradiance", title)
    return _finish(figure, "time (fs)", "superradiance enhancement factor")


def sink(results: Results) -> Figure:
    figure, grid = _grid(3, len(SINK_WIDTHS), sharex=True, sharey=True)
    for axes, case in zip(grid.flat, itertools.product(DISORDERS, SINK_WIDTHS), strict=True):
        _in_time(axes, pick(results, "sink", *case), "sink_probability", _title(*case))
    return _finish(figure, "time (fs)", "sink probability")


def energies(results: Results) -> Figure:
    figure, grid = _grid(1, 2, height=3.4, sharey=True)
    figure.set_figwidth(9)
    for axes, s in zip(grid[0], (0.5, 1), strict=True):
        point = pick(results, "dynamics", "site", 100).sel(huang_rhys=s)
        for name in _ENERGIES:
            _curve(axes, point.time, point, name, OMEGA, label=name.removesuffix("_energy"))
        axes.set_title(f"S = {s}, {_title('site', 100)}", fontsize="medium")
    return _finish(figure, "time (fs)", r"energy / $\omega_0$")


def spectra(results: Results) -> Figure:
    figure, grid = _grid(2, 2, height=3.3)
    figure.set_figwidth(8)
    linear, cases = (
        grid[1, 1],
        {"clean": ("site", 0), "site": ("site", 100), "coupling": ("coupling", 100)},
    )
    for axes, (disorder, case) in zip(grid.flat, cases.items(), strict=False):
        result = results[f"spectra dipole {disorder}"]
        x, values = result.frequency / OMEGA, result.spectrum_2d[0].values.T
        shades = np.linspace(-1, 1, 22)
        filled = axes.contourf(x, x, values / values.max(), shades, cmap="RdBu_r")
        axes.plot(x, x, color="grey", linewidth=0.5)
        axes.set(
            xlabel=r"excitation / $\omega_0$", ylabel=r"detection / $\omega_0$", title=_title(*case)
        )
        _curve(linear, x, result, "absorption", label=_title(*case))
    by_site = results["spectra site clean"]
    _curve(
        linear, x, by_site, "absorption", label="no disorder, site excitation", color="grey", ls=":"
    )
    linear.set(xlabel=r"frequency / $\omega_0$", ylabel="absorption (cm)")
    linear.set_ylim(top=0.08)
    linear.legend(fontsize="xx-small", loc="upper right")
    for axes in grid.flat:
        axes.set_xlim(-1.35, -0.75)
        if axes is not linear:
            axes.set_ylim(-1.35, -0.75)
    figure.colorbar(filled, ax=grid[0, 1], ticks=[-1, 0, 1], label="2D spectrum / its peak")
    return figure


def displacement(results: Results) -> Figure:
    figure, grid = _grid(2, len(WIDTHS), sharex=True, sharey=True)
    for axes, case in zip(grid.flat, itertools.product(DISORDERS[:2], WIDTHS), strict=True):
        early = pick(results, "dynamics", *case).sel(time=slice(0, 50))
        _in_time(axes, early, "mean_squared_displacement", _title(*case))
        axes.legend(fontsize="x-small", loc="upper left")
    grid[0, 0].set_ylim(0, 19)
    return _finish(figure, "time (fs)", "mean squared displacement (nm²)")


def _site_maps(width: int) -> Callable[[Results], Figure]:
    cases = [("site", 0), ("site", width), ("coupling", width)]
    return partial(maps, family="dynamics", cases=cases, second="phonon_displacement")


FIGURES: dict[str, Callable[[Results], Figure]] = {
    "participation_and_repulsion": levels,
    "maps_100": _site_maps(100),
    "maps_300": _site_maps(300),
    "coherence_in_time": spreading,
    "steady_coherence_size": partial(steady, name="steady_coherence_size"),
    "steady_inverse_population_ratio": partial(steady, name="steady_inverse_population_ratio"),
    "superradiance": superradiance,
    "sink_probability": sink,
    "momentum": partial(
        maps, family="sink", cases=[("site", 100), ("site", 300)], second="momentum_population"
    ),
    "energies": energies,
    "spectra": spectra,
    "mean_squared_displacement": displacement,
}
