"""The paper's dynamical claims again, by the method converged.

Every ensemble first finds its cutoffs, on its pilot alone. Those that meet the target within the
budget are then extended. Without phonons D1 is exact, so those points are not computed again.
"""

import json
import math
from collections.abc import Callable, Hashable, Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from nanoring._paper.claims import Value, first_maximum, smoothed
from nanoring._paper.runs import DISORDERS, OMEGA, SINK_WIDTHS, WIDTHS, Results, pick

Specs: TypeAlias = Mapping[str, dict[str, Any]]

# The target is of a population at its worst moment. The claims' own errors are far smaller.
TARGET, PILOT, REALIZATIONS = 0.1, 4, 24
_MSD, _SINK = "mean_squared_displacement", "final_sink_probability"
_EXACT = "exact"
RULE = """The converged values are of {count} realizations, at cutoffs that bound the error of a
population by {target:g}. After the standard error comes the truncation error, and a verdict allows
for both. The search for cutoffs had {budget:g} s on one core for each ensemble; "beyond the budget"
gives the error that it reached. The largest changes are of S = 0 and 0.5 only."""


def pilot_specs(budget: float) -> dict[str, dict[str, Any]]:
    def spec(s: float, kind: str, width: int, stop: int, step: int, **more: Any) -> dict[str, Any]:
        kinds = DISORDERS[:2] if kind == "both" else [kind]
        solver = {"method": "converged", "target_error": TARGET, "budget_cpu_seconds": budget}
        return {
            "kind": "dynamics",
            "phonons": {"huang_rhys": s},
            "disorder": {f"{each}_sigma_cm1": width for each in kinds},
            "ensemble": {"realizations": PILOT},
            "time": {"stop_fs": stop, "step_fs": step},
            "output": {"samples": [_SINK if more else _MSD]},
            **({"solver": solver} if s else {}),
            **more,
        }

    found = {"0.5 site 100": spec(0.5, "site", 100, 300, 1), "early": spec(1.5, "site", 100, 16, 1)}
    found |= {
        "1 site 100": spec(1, "site", 100, 150, 1),
        "1.5 site 100": spec(1.5, "site", 100, 300, 1),
    }
    found["1.5 coupling 100"] = spec(1.5, "coupling", 100, 300, 5)
    for kind in DISORDERS[:2]:
        for width in WIDTHS:
            found.setdefault(f"0.5 {kind} {width}", spec(0.5, kind, width, 300, 5))
    sink = {"rate_cm1": 0.1 * OMEGA}
    for kind in DISORDERS:
        for width in SINK_WIDTHS:
            for s in (0, 0.5):
                found[f"sink {s} {kind} {width}"] = spec(s, kind, width, 300, 10, sink=sink)
    return found


def is_met(result: xr.Dataset) -> bool:
    return float(result.get("truncation_error", 0)) <= TARGET


def compute(run: Callable[[Specs], Results], budget: float, count: int) -> Results:
    specs = pilot_specs(budget)
    pilots = run(specs)
    larger = {"ensemble": {"realizations": count}}
    return {**pilots, **run({n: each | larger for n, each in specs.items() if is_met(pilots[n])})}


def values(found: Results, by_d1: Results) -> dict[Hashable, Value | str]:
    """By the key of a claim. Text says why there is no value."""

    def of(name: str, variable: str) -> Value | str:
        if not is_met(point := found[name]):
            return _beyond(point)
        return Value(*(float(point[variable + end]) for end in ("", "_sem", "_truncation_error")))

    def free(kind: str, width: int) -> Value:
        point = pick(by_d1, "dynamics", kind, width).sel(huang_rhys=0)
        return Value(float(point[size]), float(point[f"{size}_sem"]))

    size, ratio = "steady_coherence_size", "steady_inverse_population_ratio"
    grid = {(k, w): of(f"0.5 {k} {w}", size) for k in DISORDERS[:2] for w in WIDTHS}
    all_values: dict[Hashable, Value | str] = {("size", *key): each for key, each in grid.items()}
    steps = [(k, *pair) for k in DISORDERS[:2] for pair in pairwise(WIDTHS)]
    all_values |= {
        ("rise", "S"): _largest_change([(free(*key), each) for key, each in grid.items()]),
        ("rise", "σ"): _largest_change(
            [(grid[k, a], grid[k, b]) for k, a, b in steps]
            + [(free(k, a), free(k, b)) for k, a, b in steps]
        ),
        ("exponent", 0): _EXACT,
        ("exponent", 1.5): of("early", "msd_exponent"),
        ("maximum", 0): _EXACT,
    }
    all_values |= {("ratio", kind): of(f"1.5 {kind} 100", ratio) for kind in DISORDERS[:2]}
    all_values |= {("maximum", s): _maximum(found[f"{s} site 100"]) for s in (0.5, 1, 1.5)}
    for kind in DISORDERS:
        for width in SINK_WIDTHS:
            bare, dressed = (found[f"sink {s} {kind} {width}"] for s in (0, 0.5))
            all_values["sink", kind, width] = _sink_gain(bare, dressed)
    return all_values


def _beyond(point: xr.Dataset) -> str:
    phonons, error = json.loads(point.solver_used)["max_phonons"], float(point.truncation_error)
    return f"beyond the budget: {min(error, 1):.2f} with {phonons} phonon{'s' * (phonons > 1)}"


def _largest_change(pairs: list[tuple[Value | str, Value | str]]) -> Value | str:
    changes = []
    for before, after in pairs:
        if isinstance(before, str) or isinstance(after, str):
            return before if isinstance(before, str) else after
        error = math.hypot(before.error, after.error)
        changes.append(Value(after.mean - before.mean, error, before.truncation + after.truncation))
    return max(changes, key=lambda change: change.mean)


def _sink_gain(bare: xr.Dataset, dressed: xr.Dataset) -> Value | str:
    """Realization by realization, since both have the same draws."""
    if not is_met(dressed):
        return _beyond(dressed)
    gain = dressed[f"{_SINK}_samples"].values - bare[f"{_SINK}_samples"].values
    error = float(gain.std(ddof=1) / len(gain) ** 0.5)
    return Value(float(gain.mean()), error, float(dressed[f"{_SINK}_truncation_error"]))


def _maximum(point: xr.Dataset) -> Value | str:
    """Its truncation error is how far from it the curve stays within its own."""
    if not is_met(point):
        return _beyond(point)
    samples = point[f"{_MSD}_samples"].values
    peak, curve = first_maximum(samples), smoothed(samples)
    at = int(peak.mean)
    is_lower = np.append(curve < curve[at] - float(point[f"{_MSD}_truncation_error"][at]), True)
    before, after = is_lower[at::-1].argmax(), is_lower[at:].argmax()
    return Value(peak.mean, peak.error, float(max(before, after)))
