"""What the paper says, beside what is computed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from nanoring._cli.output import with_error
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
from nanoring_engine.base.arrays import Floats

_PHONON_PERIOD = 21  # output times, an odd number near 1 / (c ω0) = 20 fs
_RULE = """A claim agrees if the computed value, give or take two standard errors, lies within
what the paper states; it disagrees if all of that lies outside. A figure of the paper is given
half of its last digit, or for times 2.5 fs. The error of a difference treats its two points as
independent, which overstates it: they share their draws."""


@dataclass(frozen=True)
class Claim:
    what: str
    stated: str
    low: float
    high: float
    value: float
    error: float

    @property
    def verdict(self) -> str:
        least, most = self.value - 2 * self.error, self.value + 2 * self.error
        if most < self.low or least > self.high:
            return "**disagrees**"
        return "agrees" if self.low <= least and most <= self.high else "undecided"


def table(found: Iterable[Claim]) -> str:
    rows = [
        f"| {c.what} | {c.stated} | {with_error(c.value, c.error)} | {c.verdict} |" for c in found
    ]
    head = ["| claim | paper | computed | verdict |", "| --- | --- | --- | --- |"]
    return "\n".join([*head, *rows, "", _RULE, ""])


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
        "Steady coherence size, S 0.5, σ_E 100", "about 7", 6.5, 7.5, *at("site", 100, 0.5, size)
    )
    for kind in DISORDERS[:2]:
        what = f"Steady coherence size, S 0.5, {NAMES[kind]} 700"
        yield Claim(what, "4 to 5", 3.5, 5.5, *at(kind, 700, 0.5, size))
    grid = np.array(
        [[[at(k, w, s, size) for s in COUPLINGS] for w in WIDTHS] for k in DISORDERS[:2]]
    )
    for axis, name in ((2, "S"), (1, "σ")):
        values, errors = np.moveaxis(grid, axis, 0).T
        rises = np.diff(values).ravel(), np.hypot(errors[..., 1:], errors[..., :-1]).ravel()
        largest = max(zip(*rises, strict=True))
        yield Claim(
            f"Its largest change at a step up in {name}", "always falls", -math.inf, 0, *largest
        )
    for kind in DISORDERS[:2]:
        what = f"Steady inverse population ratio, S 1.5, {NAMES[kind]} 100"
        yield Claim(what, "12", 11.5, 12.5, *at(kind, 100, 1.5, ratio))


def _sink(results: Results) -> Iterator[Claim]:
    for kind in DISORDERS:
        for width in SINK_WIDTHS:
            (bare, first), (dressed, second) = (
                _of(pick(results, "sink", kind, width).sel(huang_rhys=s), "final_sink_probability")
                for s in (0, 0.5)
            )
            what = f"Sink probability, S 0.5 less S 0, {NAMES[kind]} {width}"
            error = math.hypot(first, second)
            yield Claim(what, "above 0", 0, math.inf, dressed - bare, error)


def _transport(results: Results) -> Iterator[Claim]:
    weak = pick(results, "dynamics", "site", 100)
    free, heavy = (_of(weak.sel(huang_rhys=s), "msd_exponent") for s in (0, 1.5))
    yield Claim("MSD exponent, S 0, σ_E 100", "about 2", 1.5, 2.5, *free)
    yield Claim("MSD exponent, S 1.5, σ_E 100", "below 1", 0, 1, *heavy)
    random = np.random.default_rng(0)
    for s, stated in zip(COUPLINGS, (25, 40, 60, 120), strict=True):
        samples = weak.mean_squared_displacement_samples.sel(huang_rhys=s).values
        again = [_first_maximum(random.choice(samples, len(samples))) for _ in range(100)]
        error = math.hypot(float(np.std(again)), 0.3)  # the bootstrap, and the rounding to 1 fs
        what = f"Time of the first broad MSD maximum, S {s}, σ_E 100"
        yield Claim(
            what, f"{stated} fs", stated - 2.5, stated + 2.5, _first_maximum(samples), error
        )


def _first_maximum(samples: Floats) -> float:
    """In fs, of the mean after smoothing over one phonon period."""
    smooth = uniform_filter1d(samples.mean(axis=0), _PHONON_PERIOD, mode="nearest")
    peaks, _ = find_peaks(smooth, prominence=0.05 * smooth.max())
    return float(peaks[0] if len(peaks) else smooth.argmax())


def _spectra(results: Results) -> Iterator[Claim]:
    for excitation in ("dipole", "site"):
        result = results[f"spectra {excitation} clean"]
        peak = float(result.frequency[np.diag(result.spectrum_2d[0].values).argmax()]) / OMEGA
        error = float(result.frequency[1] - result.frequency[0]) / 12**0.5 / OMEGA
        what = f"Main 2D peak on the diagonal in ω0, `{excitation}` excitation"
        yield Claim(what, "-1.08", -1.085, -1.075, peak, error)
