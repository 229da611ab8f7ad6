"""Which runs a check needs, and can afford."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import xarray as xr
from pydantic import Field

from nanoring_engine.base.errors import SpecError, refusal, under
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.validation import Model, Positive
from nanoring_engine.base.variables import Keep, Variable
from nanoring_engine.ensembles.plan import CompositePlan
from nanoring_engine.ensembles.tally import FEWEST_FOR_TARGET
from nanoring_engine.kinds.check.budget import fock_price
from nanoring_engine.kinds.check.comparison import Comparison
from nanoring_engine.kinds.common import DisorderPlan
from nanoring_engine.kinds.ensembles import Base, ensemble_plan, ensemble_spec
from nanoring_engine.kinds.propagation import PropagationPlan, PropagationSpec
from nanoring_engine.methods.base import memory_for
from nanoring_engine.methods.d1 import D1
from nanoring_engine.methods.fock import Fock
from nanoring_engine.model.phonons import SpectralDensity

_PILOT = 64  # realizations from which the statistical error is scaled
_TIGHTER, _TIGHTEST = 100, 1e-12
_MOST_PHONONS = 30
_HEOM, _HEOM_TARGET = "converged HEOM", 0.003


class CheckOptions(Model):
    realizations: int = Field(4, ge=1, le=1000)
    """How many of the first realizations are computed again."""
    max_phonons: int | None = Field(None, ge=0, le=200)
    """The higher of the two Fock cutoffs. With less than 2 there is no Fock run. By default the
    reference is HEOM for a spectral density, and otherwise the highest cutoff within the budget."""
    budget_cpu_seconds: Positive = 120
    """The most that the reference may cost, in s on one core, unless `max_phonons` is given."""


class CheckSpec(CheckOptions):
    """The statistical, integration and ansatz errors of each variable of a spec."""

    kind: Literal["check"]
    """The kind of job."""
    base: Base
    """The spec to check."""


class CheckPlan(CompositePlan):
    spec: CheckSpec
    pictured = ("population", "coherence_size", "absorption", "deviation")

    def __init__(self, spec: CheckSpec, limits: Limits) -> None:
        self.spec, self._limits = spec, limits
        if not isinstance(spec.base, PropagationSpec) or spec.base.solver.method != "d1":
            fault = "it has neither an integration nor an ansatz error to find"
            raise refusal("base", spec.base.kind, fault, "Give dynamics or a spectrum, by d1.")
        try:
            whole = ensemble_plan(spec.base, limits)
        except SpecError as error:
            raise under("base", error) from None
        assert isinstance(whole, PropagationPlan)
        assert isinstance(whole.method, D1)
        self._whole, self._modes = whole, len(whole.method.modes)
        self._few = 1 if whole.is_clean else min(spec.realizations, whole.realizations)
        self._names = [name for name in whole.kept(Keep.MEAN) if "deviation" not in name]
        if not self._names:
            raise refusal("base.output", [], "stores no mean to check", "Name a variable.")
        affordable = max(self._few, int(spec.budget_cpu_seconds / whole.seconds_each))
        pilot = 1 if whole.is_clean else min(whole.realizations, _PILOT, affordable)
        tolerance = min(whole.method.solver.allowed_error / _TIGHTER, 1e-7)
        tight = {"tolerance": max(tolerance, _TIGHTEST), "max_steps": 10**8}
        self._runs = {
            "the pilot ensemble": self._variant(pilot, None),
            "the first realizations": self._variant(self._few, None),
            "the tighter tolerance": self._variant(self._few, tight),
        }
        self._cutoff = 0 if self._add_heom() else self._find_cutoff()
        cutoff = None if _HEOM in self._runs else self._cutoff
        self.spec = spec.model_copy(update={"base": whole.spec, "max_phonons": cutoff})
        for quanta in (self._cutoff - 1, self._cutoff) if self._cutoff else ():
            self._runs[f"Fock with {quanta} phonons"] = self._fock(quanta)
        self.parts = list(self._runs.values())
        self.realizations = sum(part.realizations for part in self.parts)
        self.own_bytes = 2 * whole.kept_bytes(Keep.MEAN)

    def _variant(self, realizations: int, solver: dict[str, Any] | None) -> DisorderPlan:
        data = self._whole.spec.model_dump()
        data["solver"] = solver or data["solver"]
        data["ensemble"] |= {"realizations": realizations, "target_sem": {}}
        named = [name for name in data["output"]["variables"] if name in self._names]
        if data["solver"].get("method") == "converged":
            named = [name for name in named if name not in self._whole.method.quantities]
        has_deviation = self._whole.kind == "dynamics" and "method" not in (solver or {})
        data["output"] |= {"variables": named + ["deviation"] * has_deviation, "samples": []}
        return ensemble_plan(ensemble_spec(data), self._limits)

    def _add_heom(self) -> bool:
        """Whether HEOM is the reference. Half of the budget is for the run after its search."""
        is_continuous = isinstance(self._whole.spec.phonons, SpectralDensity)
        if is_continuous and self.spec.max_phonons is None and self._whole.kind != "spectrum_2d":
            budget = max(self.spec.budget_cpu_seconds / 2, 1e-6)
            solver = {"target_error": _HEOM_TARGET, "budget_cpu_seconds": budget}
            with suppress(SpecError):  # it does not fit in memory
                self._runs[_HEOM] = self._variant(self._few, {"method": "converged", **solver})
        return _HEOM in self._runs

    def _fock(self, quanta: int) -> DisorderPlan:
        return self._variant(self._few, {"method": "fock", "max_phonons": quanta})

    def _find_cutoff(self) -> int:
        """0 if there is no Fock run."""
        if self._whole.kind == "spectrum_2d":
            return 0
        if (given := self.spec.max_phonons) is not None:
            return given if given > 1 else 0
        if not self._modes:
            return 2
        best, before = 0, 0.0
        with suppress(SpecError):  # it does not fit in memory
            for quanta in range(1, _MOST_PHONONS + 1):
                cost, size = self._price(self._fock(quanta))
                is_large = size > memory_for(self._limits)
                if is_large or before + cost > self.spec.budget_cpu_seconds:
                    break
                best, before = quanta, cost
        return best if best > 1 else 0

    def _price(self, run: DisorderPlan) -> tuple[float, int]:
        assert isinstance(run, PropagationPlan)
        assert isinstance(run.method, Fock)
        seconds, size = fock_price(run.method)
        trajectories = round(run.cpu_seconds / run.method.seconds)
        return trajectories * seconds, size

    def label(self, position: int) -> str:
        return f"for {list(self._runs)[position]}"

    def combine(self, results: Sequence[xr.Dataset | None]) -> xr.Dataset:
        done = [each.load() for each in results if each is not None and not each.attrs["partial"]]
        if len(done) < len(results):
            return xr.Dataset()
        comparison = Comparison(self._final_size(done[0]), *done[:3], *done[:2:-1])
        # A part that an earlier version computed may lack a summary.
        checked = comparison.dataset([n for n in self._names if all(n in run for run in done[:3])])
        about = Variable((), "1", "realizations whose means are compared").attributes()
        checked["compared_realizations"] = ((), float(self._few), about)
        if self._cutoff:
            about = Variable((), "1", "higher cutoff of the Fock runs").attributes()
            checked["max_phonons"] = ((), float(self._cutoff), about)
        open_names = checked["quantity"].values[checked["fock_state"].values == "not converged"]
        doubts = self._doubts(list(open_names), float(checked["largest_deviation"]))
        warnings = json.loads(comparison.usual.attrs["warnings"]) + doubts
        return checked.assign_attrs(warnings=json.dumps(warnings))

    def _final_size(self, pilot: xr.Dataset) -> int:
        """Of the whole ensemble: with a target, about where that will stop it."""
        whole, count = self._whole, pilot.attrs["realizations"]
        if not whole.target_sem or count < 2:
            return whole.realizations
        excess = max(float(pilot[f"{n}_sem"].max()) / most for n, most in whole.target_sem.items())
        needed = max(count * min(excess, 1e9) ** 2, FEWEST_FOR_TARGET)
        return min(whole.realizations, math.ceil(needed / whole.chunk_size) * whole.chunk_size)

    def _doubts(self, open_names: Sequence[str], deviation: float) -> list[str]:
        instead = (
            f"The deviation from the Schrödinger equation reaches {deviation:.3g} cm⁻¹. It is 0 "
            "where D1 is exact."
        )
        if self._whole.kind == "spectrum_2d":
            return [f"There is no Fock run of a 2D spectrum: check its absorption. {instead}"]
        if not self._cutoff and _HEOM not in self._runs:
            return [
                f"No Fock run of {self._modes} modes can be afforded within "
                f"max_phonons, the memory and the budget of {self.spec.budget_cpu_seconds:g} s. "
                + instead
            ]
        if not open_names:
            return []
        which = "any variable" if len(open_names) == len(self._names) else ", ".join(open_names)
        failure = f"Fock has not converged at {self._cutoff} phonons"
        return [
            f"{failure if self._cutoff else 'HEOM has not converged'} for {which}, so those ansatz "
            f"errors are rough. Raise the budget, or shorten the time. {instead}"
        ]
