"""The spec of a dynamics job."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import NonNegative, Positive, added
from nanoring_engine.kinds.common import Output
from nanoring_engine.kinds.propagation import PropagationSpec
from nanoring_engine.model.initial_states import InitialState, OnSite
from nanoring_engine.model.sink import Sink
from nanoring_engine.model.sites import Sites, indices_of
from nanoring_engine.model.systems import Label

GroupName = Annotated[Label, Field(min_length=1)]


class DynamicsOutput(Output):
    """What is stored. The summaries always are."""

    steady_from_fs: NonNegative = 100
    """The steady-state summaries are means from this time on, in fs."""
    msd_fit_fs: list[Positive] = Field([1.6, 16.0], min_length=2, max_length=2)
    """The window of the fit MSD = D t^γ, in fs."""
    groups: dict[GroupName, Sites] = added({}, max_length=1024)
    """Named groups of sites, for `group_population`. Each has indices, ranges such as "0-15", or
    labels."""

    @model_validator(mode="after")
    def _window_is_ordered(self) -> Self:
        if self.msd_fit_fs[0] >= self.msd_fit_fs[1]:
            raise refusal(
                "msd_fit_fs", self.msd_fit_fs, "is an empty window", "Give the earlier time first."
            )
        return self


class DynamicsSpec(PropagationSpec):
    """The dynamics of one excitation, averaged over disorder."""

    kind: Literal["dynamics"]
    """The kind of job."""
    initial_state: InitialState = OnSite()
    """Where the excitation starts."""
    sink: Sink | None = None
    """A loss of excitation. By default there is none."""
    output: DynamicsOutput = DynamicsOutput()

    def completed(self) -> Self:
        sites = self.system.size
        start, sink = self.initial_state.completed(sites), self.sink and self.sink.completed(sites)
        labels = self.system.site_labels
        groups = {
            name: indices_of(f"output.groups.{name}", members, labels, sites)
            for name, members in self.output.groups.items()
        }
        output = self.output.model_copy(update={"groups": groups})
        changes = {"initial_state": start, "sink": sink, "output": output}
        return super().completed().model_copy(update=changes)
