"""What the paper says, beside what is computed."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from nanoring._paper.runs import (
    COUPLINGS,
    DISORDERS,
    NAMES,
    OMEGA,
    SINK_WIDTHS,
    WIDTHS,
    Results,
    pick,
)
from nanoring._words import with_error
from nanoring_engine.base.arrays import Floats

_PHONON_PERIOD = 21  # output times, an odd number near 1 / (c ω0) = 20 fs
_RULE = """A claim agrees if the computed value, give or take two standard errors, lies within
what the paper states; it disagrees if all of that lies outside. A figure of the paper is given
half of its last digit, or for times 2.5 fs. The error of a difference treats its two points as
independent, which overstates it: they share their draws."""


@dataclass(frozen=True)
class Value:
    mean: float
    error: float  # the standard error
    truncation: float = 0

    def __str__(self) -> str:
        text = with_error(self.mean, self.error)
        return f"{text} ± {self.truncation:.2g}" if self.truncation else text


@dataclass(frozen=True)
class Claim:
    what: str
    stated: str
    low: float
    high: float
    mean: float
    error: float
    key: Hashable = None  # by which a dynamical claim finds its converged value

    def cells(self, value: Value) -> list[str]:
        margin = 2 * value.error + value.truncation
        least, most = value.mean - margin, value.mean + margin
        if most < self.low or least > self.high:
            return [str(value), "**disagrees**"]
        return [str(value), "agrees" if self.low <= least and most <= self.high else "undecided"]


def table(found: Iterable[Claim], converged: Mapping[Hashable, Value | str] | None = None) -> str:
    head = ["claim", "paper", "computed", "verdict"]
    if converged is not None:
        head = ["claim", "paper", "D1", "verdict", "converged", "verdict"]
    rows = [head, ["---"] * len(head)]
    for claim in found:
        rows.append([claim.what, claim.stated, *claim.cells(Value(claim.mean, claim.error))])
        if converged is not None:
            value = converged.get(claim.key, "")
            rows[-1] += [value, ""] if isinstance(value, str) else claim.cells(value)
    return "\n".join([*(f"| {' | '.join(row)} |" for row in rows), "", _RULE, ""])


def claims(results: Results) -> Iterator[Claim]:
    for section in (_levels, _steady_states, _sink, _transport, _spectra):
        yield from section(results)


def _of(point: xr.Dataset, name: str) -> tuple[float, float]:
    return float(point[name]), float(point[f"{name}_sem"])


def _levels(results: Results) -> Iterator[Claim]:
    bright = pick(results, "levels", "site", 0).sel(level=1)
    yield Claim("Strength of each bright state", "8", 7.5, 8.5, *_of(bright, "oscillator_strength"))
    for name, levels in (("the lowest level", [0]), ("levels 2 to 4", [1, 2, 3])):
        values = sorted(
            _of(
                pick(results, "levels", kind, width).sel(level=level),
                "inverse_participation_ratio",
            )
            for kind in DISORDERS
            for width in (50, 100, 200)
            for level in levels
        )
        for end, value in (("least", values[0]), ("most", values[-1])):
            yield Claim(
                f"Participation of {name}, σ 50 to 200: the {end}", "10 to 12", 9.5, 12.5, *value
            )
    for kind in DISORDERS:
        lowest = _of(pick(results, "levels", kind, 700).sel(gap=0), "repulsion")
        yield Claim(
            f"Repulsion of the lowest gap, {NAMES[kind]} 700", "above 0.9", 0.9, math.inf, *lowest
        )


def _steady_states(results: Results) -> Iterator[Claim]:
    def at(disorder: str, width: int, s: float, name: str) -> tuple[float, float]:
        return _of(pick(results, "dynamics", disorder, width).sel(huang_rhys=s), f"steady_{name}")

    size, ratio = "coherence_size", "inverse_population_ratio"
    yield Claim(
        "Steady coherence size, S 0.5, σ_E 100",
        "about 7",
        6.5,
        7.5,
        *at("site", 100, 0.5, size),
        ("size", "site", 100),
    )
    for kind in DISORDERS[:2]:
        what = f"Steady coherence size, S 0.5, {NAMES[kind]} 700"
        yield Claim(what, "4 to 5", 3.5, 5.5, *at(kind, 700, 0.5, size), ("size", kind, 700))
    grid = np.array(
        [[[at(k, w, s, size) for s in COUPLINGS] for w in WIDTHS] for k in DISORDERS[:2]]
    )
    for axis, name in ((2, "S"), (1, "σ")):
        values, errors = np.moveaxis(grid, axis, 0).T
        rises = np.diff(values).ravel(), np.hypot(errors[..., 1:], errors[..., :-1]).ravel()
        rise, error = max(zip(*rises, strict=True))
        yield Claim(
            f"Its largest change at a step up in {name}",
            "always falls",
            -math.inf,
            0,
            rise,
            error,
            ("rise", name),
        )
    for kind in DISORDERS[:2]:
        what = f"Steady inverse population ratio, S 1.5, {NAMES[kind]} 100"
        yield Claim(what, "12", 11.5, 12.5, *at(kind, 100, 1.5, ratio), ("ratio", kind))


def _sink(results: Results) -> Iterator[Claim]:
    for kind in DISORDERS:
        for width in SINK_WIDTHS:
            (bare, first), (dressed, second) = (
                _of(pick(results, "sink", kind, width).sel(huang_rhys=s), "final_sink_probability")
                for s in (0, 0.5)
            )
            what = f"Sink probability, S 0.5 less S 0, {NAMES[kind]} {width}"
            error = math.hypot(first, second)
            yield Claim(what, "above 0", 0, math.inf, dressed - bare, error, ("sink", kind, width))


def _transport(results: Results) -> Iterator[Claim]:
    weak = pick(results, "dynamics", "site", 100)
    free, heavy = (_of(weak.sel(huang_rhys=s), "msd_exponent") for s in (0, 1.5))
    yield Claim("MSD exponent, S 0, σ_E 100", "about 2", 1.5, 2.5, *free, ("exponent", 0))
    yield Claim("MSD exponent, S 1.5, σ_E 100", "below 1", 0, 1, *heavy, ("exponent", 1.5))
    for s, stated in zip(COUPLINGS, (25, 40, 60, 120), strict=True):
        peak = first_maximum(weak.mean_squared_displacement_samples.sel(huang_rhys=s).values)
        what = f"Time of the first broad MSD maximum, S {s}, σ_E 100"
        bounds = stated - 2.5, stated + 2.5
        yield Claim(what, f"{stated} fs", *bounds, peak.mean, peak.error, ("maximum", s))


def smoothed(samples: Floats) -> Floats:
    """Their mean, over one phonon period."""
    return np.asarray(uniform_filter1d(samples.mean(axis=0), _PHONON_PERIOD, mode="nearest"))


def first_maximum(samples: Floats) -> Value:
    """In fs, for samples that are 1 fs apart."""

    def place(curve: Floats) -> float:
        peaks, _ = find_peaks(curve, prominence=0.05 * curve.max())
        return float(peaks[0] if len(peaks) else curve.argmax())

    random = np.random.default_rng(0)
    again = [place(smoothed(random.choice(samples, len(samples)))) for _ in range(100)]
    error = math.hypot(float(np.std(again)), 0.3)  # the bootstrap, and the rounding to 1 fs
    return Value(place(smoothed(samples)), error)


def _spectra(results: Results) -> Iterator[Claim]:
    for excitation in ("dipole", "site"):
        result = results[f"spectra {excitation} clean"]
        peak = float(result.frequency[np.diag(result.spectrum_2d[0].values).argmax()]) / OMEGA
        error = float(result.frequency[1] - result.frequency[0]) / 12**0.5 / OMEGA
        what = f"Main 2D peak on the diagonal in ω0, `{excitation}` excitation"
        yield Claim(what, "-1.08", -1.085, -1.075, peak, error)
