"""The spec of a dynamics job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nanoring_engine.errors import refusal
from nanoring_engine.model.disorder import Disorder, Ensemble
from nanoring_engine.model.initial_states import InitialState, OnSite
from nanoring_engine.model.phonons import Dispersive, Phonons
from nanoring_engine.model.sink import Sink
from nanoring_engine.model.systems import Lh2B850, System
from nanoring_engine.model.time_grid import TimeGrid
from nanoring_engine.solvers.problem import Solver
from nanoring_engine.validation import Model, NonNegative, Positive

Names = Annotated[list[str], Field(max_length=100, fail_fast=True)]


class DynamicsOutput(Model):
    """What is stored. The summaries always are."""

    variables: Names | None = None
    """Whose means to store. By default all that apply, except those on request."""
    samples: Names = []
    """Which to store for each realization."""
    steady_from_fs: NonNegative = 100
    """The steady-state summaries are means from this time on, in fs."""
    msd_fit_fs: list[Positive] = Field([1.6, 16.0], min_length=2, max_length=2)
    """The window of the fit MSD = D t^γ, in fs."""

    @model_validator(mode="after")
    def _window_is_ordered(self) -> Self:
        if self.msd_fit_fs[0] >= self.msd_fit_fs[1]:
            raise refusal(
                "msd_fit_fs", self.msd_fit_fs, "is an empty window", "Give the earlier time first."
            )
        return self


class DynamicsSpec(Model):
    """The dynamics of one excitation, averaged over disorder."""

    kind: Literal["dynamics"]
    """The kind of job."""
    system: System = Lh2B850()
    """The molecules."""
    phonons: Phonons = Dispersive()
    """Their vibrations."""
    disorder: Disorder = Disorder()
    ensemble: Ensemble = Ensemble()
    initial_state: InitialState = OnSite()
    """Where the excitation starts."""
    sink: Sink | None = None
    """A loss of excitation. By default there is none."""
    time: TimeGrid = TimeGrid()
    solver: Solver = Solver()
    output: DynamicsOutput = DynamicsOutput()

    def completed(self) -> Self:
        """Check the parts against each other, and fill in the defaults that depend on the system."""
        sites = self.system.size
        self.phonons.check(sites)
        self.disorder.check(self.system.bond_count)
        return self.model_copy(
            update={
                "initial_state": self.initial_state.completed(sites),
                "sink": self.sink and self.sink.completed(sites),
                "solver": self.solver.completed(),
            }
        )
