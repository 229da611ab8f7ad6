"""What the kinds that average over disorder share."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
import xarray as xr
from pydantic import Field

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.limits import Limits
from nanoring_engine.base.validation import Model, choose_from
from nanoring_engine.base.variables import Coordinate, Keep, Variable
from nanoring_engine.ensembles.plan import EnsemblePlan
from nanoring_engine.model.copies import Copies, System
from nanoring_engine.model.disorder import Disorder, Ensemble
from nanoring_engine.model.draws import TOO_CLOSE, Draws, Sampler
from nanoring_engine.model.geometry import CLOSEST
from nanoring_engine.model.systems import Aggregate, Custom, Lh2B850

Names = Annotated[list[str], Field(max_length=100, fail_fast=True)]

_LATEST: list[tuple[System, Aggregate]] = []  # at most one


class Output(Model):
    """What is stored. The summaries always are."""

    variables: Names | None = None
    """Whose means to store. By default all that apply, except those on request."""
    samples: Names = []
    """Which to store for each realization."""


class EnsembleSpec(Model):
    kind: str
    system: System = Lh2B850()
    """The molecules."""
    disorder: Disorder = Disorder()
    ensemble: Ensemble = Ensemble()
    output: Output = Output()

    def completed(self) -> Self:
        """Check the parts against each other, and fill in the defaults that depend on others."""
        disorder = self.disorder.completed(self.system.size, self.system.bond_count)
        return self.model_copy(update={"disorder": disorder})


class DisorderPlan(EnsemblePlan):
    spec: EnsembleSpec

    def __init__(self, spec: EnsembleSpec, limits: Limits) -> None:
        sites, count = spec.system.size, spec.ensemble.realizations
        field = "system." + {Custom: "hamiltonian_cm1", Copies: "offsets_angstrom"}.get(
            type(spec.system), "sites"
        )
        limits.check("sites", sites, field, sites)
        limits.check("realizations", count, "ensemble.realizations", count)
        self.spec = spec.completed()
        self.sites, self.realizations, self.is_clean = sites, count, spec.disorder.is_clean
        self.sizes = {"site": sites, "bond": spec.system.bond_count, "axis": 3}

    def choose(self, offered: Mapping[str, Variable], obstacles: Mapping[str, str]) -> None:
        """Settle `variables` from the spec's `output`, and list them there in full and in order.

        `obstacles` says why some of those offered do not apply.
        """
        output = self.spec.output
        public = {name: each for name, each in offered.items() if each.keep != Keep.INTERNAL}
        arrays = [name for name, each in public.items() if each.dims]
        usual = [name for name in arrays if not (offered[name].on_request or name in obstacles)]
        named = usual if output.variables is None else output.variables
        averaged = [name for name, each in public.items() if Keep.WORST not in each.keep]
        chosen = {
            "variables": _checked("output.variables", named, arrays, obstacles),
            "samples": _checked("output.samples", output.samples, averaged, obstacles),
        }
        self.spec = self.spec.model_copy(update={"output": output.model_copy(update=chosen)})
        self.omitted = {name: why for name, why in obstacles.items() if name not in arrays}
        self.observed = {}
        for name, each in offered.items():
            is_named = name in named if name in arrays else name not in obstacles
            keep = each.keep if is_named else Keep(0)
            if keep := keep | Keep.SAMPLES if name in output.samples else keep:
                self.observed[name] = replace(each, keep=keep)
        self.variables = self.observed | self.sampler.variables()
        self.target_sem = self.spec.ensemble.target_sem
        for name in self.target_sem:
            if name not in (means := list(self.kept(Keep.MEAN))):
                fault = obstacles.get(name, "not a mean that this job stores")
                raise refusal("ensemble.target_sem", name, fault, choose_from(means, name))

    @cached_property
    def aggregate(self) -> Aggregate:
        """Plans that follow each other with one system share it, as the points of a sweep do."""
        for system, aggregate in _LATEST.copy():
            if system == self.spec.system:
                return aggregate
        _LATEST[:] = [(self.spec.system, aggregate := self.spec.system.build())]
        return aggregate

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.spec.disorder, self.aggregate)

    def draw(self, realizations: range) -> Draws:
        return self.sampler.draw(self.spec.ensemble.seed, realizations)

    def warnings(self, result: xr.Dataset) -> list[str]:
        if not (pairs := int(result.get(TOO_CLOSE, 0))):
            return []
        return [
            f"Some draws put sites closer than {CLOSEST:g} of their clean distance: up to {pairs} "
            "pairs in a realization. Those couple as if they were at that distance. Lower "
            "disorder.position_sigma_angstrom."
        ]

    def counted(self, dim: str, long_name: str) -> Coordinate:
        return Coordinate(dim, np.arange(self.sizes[dim]), "1", long_name)

    def coordinates(self) -> dict[str, Coordinate]:
        first, second = self.aggregate.bonds.T
        found = {
            "site": self.counted("site", "site"),
            "bond": self.counted("bond", "bond"),
            "bond_first_site": Coordinate("bond", first, "1", "first site of the bond"),
            "bond_second_site": Coordinate("bond", second, "1", "second site of the bond"),
        }
        if self.spec.disorder.is_geometric:
            found["axis"] = Coordinate("axis", np.array([*"xyz"], object), "1", "axis")
        if labels := self.spec.system.site_labels:
            found["site_label"] = Coordinate("site", np.array(labels, object), "1", "label")
        return found


def _checked(
    field: str, names: list[str], choices: list[str], obstacles: Mapping[str, str]
) -> list[str]:
    for index, name in enumerate(names):
        if name not in choices:
            raise refusal(f"{field}[{index}]", name, "unknown variable", choose_from(choices, name))
        if name in obstacles:
            fault = f"does not apply: {obstacles[name]}"
            raise refusal(f"{field}[{index}]", name, fault, "Leave it out.")
    return [name for name in choices if name in names]
