"""Runs one trial of a search for cutoffs."""

import numpy as np

from nanoring_engine.base.arrays import HostArray
from nanoring_engine.base.errors import UnstableError
from nanoring_engine.devices import Device
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.ensembles.plan import Trial
from nanoring_engine.ensembles.saving import Keeper
from nanoring_engine.methods.problem import CancelCheck


def run_trial(
    trial: Trial, device: Device, check_cancel: CancelCheck, keeper: Keeper | None = None
) -> dict[str, HostArray]:
    """The samples and the worst values of its plan. An unstable trial has none."""
    plan = trial.plan()
    plan = plan.with_chunk_size(max(plan.chunk_size, 1 << plan.realizations.bit_length()))
    try:
        (chunk,) = compute_chunks(
            plan, [range(plan.realizations)], device, check_cancel, None, keeper
        )
    except UnstableError:
        return {}
    return {**chunk.samples, **{name: np.array(x) for name, x in chunk.tally.worst.items()}}
