"""The paper's calculations as specs."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import xarray as xr

Results: TypeAlias = Mapping[str, xr.Dataset]

OMEGA = 1670  # cm⁻¹: the paper's unit of energy
COUPLINGS = [0, 0.5, 1, 1.5]
WIDTHS = [100, 300, 500, 700]
SINK_WIDTHS = [100, 300, 700]
LEVEL_WIDTHS = [0, 50, *range(100, 1001, 100)]
NAMES = {"site": "site disorder", "coupling": "coupling disorder", "both": "both disorders"}
DISORDERS = tuple(NAMES)


def specs(is_quick: bool) -> dict[str, dict[str, Any]]:
    """By name. `pick` finds a point among their results."""
    levels, trajectories, spectra = (200, 8, 4) if is_quick else (10_000, 1000, 200)
    dynamics = {"kind": "dynamics", "ensemble": {"realizations": trajectories}}
    families: dict[str, tuple[dict[str, Any], list[int], tuple[str, ...]]] = {
        "levels": (
            {"kind": "exciton_statistics", "ensemble": {"realizations": levels}},
            LEVEL_WIDTHS,
            DISORDERS,
        ),
        "dynamics": (
            {**dynamics, "output": {"samples": ["mean_squared_displacement"]}},
            [0, *WIDTHS],
            DISORDERS[:2],
        ),
        "superradiant": (
            {**dynamics, "initial_state": {"type": "momentum", "index": 7}},
            WIDTHS[:2],
            DISORDERS[:1],
        ),
        "sink": ({**dynamics, "sink": {"rate_cm1": 0.1 * OMEGA}}, SINK_WIDTHS, DISORDERS),
    }
    found = {}
    for family, (base, widths, disorders) in families.items():
        axes = {"phonons.huang_rhys": COUPLINGS} if base["kind"] == "dynamics" else {}
        for disorder in disorders:
            if disorder != "both":
                swept = {**axes, f"disorder.{disorder}_sigma_cm1": widths}
                found[f"{family} {disorder}"] = {"kind": "sweep", "base": base, "axes": swept}
                continue
            for width in widths:
                both = {**base, "disorder": {"site_sigma_cm1": width, "coupling_sigma_cm1": width}}
                sweep = {"kind": "sweep", "base": both, "axes": axes}
                found[f"{family} both {width}"] = sweep if axes else both
    window = {"start": -2600, "stop": -1000, "step": 5}
    for excitation, disorder in [
        ("site", "clean"),
        *(("dipole", d) for d in ("clean", *DISORDERS[:2])),
    ]:
        found[f"spectra {excitation} {disorder}"] = {
            "kind": "spectrum_2d",
            "disorder": {} if disorder == "clean" else {f"{disorder}_sigma_cm1": 100},
            "ensemble": {"realizations": 1 if disorder == "clean" else spectra},
            "spectrum": {"excitation": excitation, "frequency_cm1": window},
            "output": {"variables": ["spectrum_2d", "absorption"]},
        }
    return found


def pick(results: Results, family: str, disorder: str, width: int) -> xr.Dataset:
    if disorder == "both":
        return results[f"{family} both {width}"]
    return results[f"{family} {disorder}"].sel({f"{disorder}_sigma_cm1": width}, drop=True)
