"""What spectra need: an axis in nm, 2D maps, and a measured curve beside the computed one."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from nanoring_engine.base.arrays import Floats
from nanoring_engine.base.errors import printable, refusal
from nanoring_engine.readers.spectra import Measured

PLANE = ("excitation_frequency", "detection_frequency")
_FREQUENCIES = ("frequency", *PLANE)
_CONTOURS = np.array([0.05, 0.1, 0.2, 0.4, 0.6, 0.8])  # of the largest modulus, with both signs
_FAINT = 0.02  # of that: a map is cut to where it is stronger


def window_of(result: xr.Dataset, field: str, value: str) -> tuple[float, float]:
    """In cm⁻¹. `field` is the option that needs a spectrum."""
    grids = [result[name].values for name in _FREQUENCIES if name in result.dims]
    if not grids:
        raise refusal(field, value, "this result has no spectrum", "Leave it out.")
    return min(float(each.min()) for each in grids), max(float(each.max()) for each in grids)


def in_nanometres(result: xr.Dataset) -> xr.Dataset:
    """Only the axes change. The values stay those per cm⁻¹, as a line shape's do."""
    if (lowest := window_of(result, "units", "nm")[0]) <= 0:
        fault = f"the frequencies start at {lowest:g} cm⁻¹, which is no wavelength"
        remedy = "Give the system its true site energies, such as 12000 cm⁻¹, or leave it out."
        raise refusal("units", "nm", fault, remedy)
    named = {name: name.replace("frequency", "wavelength") for name in _FREQUENCIES}
    return result.assign_coords(
        {
            name: (
                name,
                1e7 / result[name].values,
                {"units": "nm", "long_name": new.replace("_", " ")},
            )
            for name, new in named.items()
            if name in result.dims
        }
    )


def draw_plane(axes: Axes, plane: xr.DataArray, whole: xr.DataArray) -> None:
    """`whole` has the planes of all the panels, which share its scale and its extent."""
    size = np.abs(np.nan_to_num(whole.values.real))
    largest, values = float(size.max()) or 1.0, plane.values.real.T
    across, up = (plane[name].values for name in PLANE)
    style = {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest, "rasterized": True}
    mesh = axes.pcolormesh(across, up, values, **style)  # type: ignore[arg-type]
    axes.figure.colorbar(mesh, ax=axes)
    for sign, line in ((-1, "dashed"), (1, "solid")):
        levels = largest * _CONTOURS[largest * _CONTOURS < np.nan_to_num(sign * values).max()]
        if len(levels):
            axes.contour(
                across, up, sign * values, levels, colors="k", linewidths=0.4, linestyles=line
            )
    is_strong = (size >= _FAINT * largest).reshape(-1, *size.shape[-2:]).any(axis=0)
    shown = np.concatenate(
        [whole[n].values[is_strong.any(axis=1 - at)] for at, n in enumerate(PLANE)]
    )
    low, high = _extent(shown, across)
    axes.plot([low, high], [low, high], color="gray", linewidth=0.5)
    axes.set(xlim=_within(low, high, across), ylim=_within(low, high, up), box_aspect=1)


def _extent(shown: Floats, grid: Floats) -> tuple[float, float]:
    """With a margin."""
    shown = shown if len(np.unique(shown)) > 1 else grid
    return float(shown.min() - 0.1 * np.ptp(shown)), float(shown.max() + 0.1 * np.ptp(shown))


def _within(low: float, high: float, grid: Floats) -> tuple[float, float]:
    return max(low, float(grid.min())), min(high, float(grid.max()))


def draw_measured(axes: Axes, measured: Measured, name: str, is_in_nm: bool) -> None:
    """Scaled to the largest modulus of the panel's first curve, over the range that both have."""
    x = 1e7 / measured.frequency if is_in_nm else measured.frequency
    computed = axes.lines[0]
    along, values = (np.asarray(each) for each in computed.get_data())
    order = np.argsort(along)
    peak = np.abs(np.interp(x, along[order], values[order])).max()
    scaled = measured.signal * (peak or 1) / np.abs(measured.signal).max()
    (line,) = axes.plot(x, scaled, color="black", linestyle="--", linewidth=1)
    before = axes.get_legend()
    handles = list(before.legend_handles) if before else [computed]
    labels = [each.get_text() for each in before.get_texts()] if before else ["computed"]
    label = f"{printable(name, 32)}, read in {measured.units}, scaled"
    legend = axes.legend([*filter(None, handles), line], [*labels, label], fontsize="x-small")
    for text in legend.get_texts():
        text.set_parse_math(False)
