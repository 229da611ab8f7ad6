"""What needs no service."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import xarray as xr

from nanoring._imports import File, measured_file
from nanoring._progress import progress_bar
from nanoring._spec_files import SpecLike, read_with_files
from nanoring_engine.devices import open_device
from nanoring_engine.ensembles import simulation
from nanoring_engine.ensembles.provenance import PROVENANCE, provenance
from nanoring_engine.specs import make_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def simulate(
    spec: SpecLike,
    *,
    device: str = "cpu",
    progress: bool | None = None,
    input_files: Sequence[File] = (),
) -> xr.Dataset:
    """Compute a spec in this process, on one core or on `cuda:N`.

    The Dataset equals a service's to the bit, on the same build and type of processor. A service's
    limits do not apply. `input_files` are as for `Client.submit`.

    Raises `SpecError`, `SolverError` or `DeviceError`.
    """
    read = read_with_files(spec, input_files)
    plan, processor = make_plan(dict(read)), open_device(device)
    with progress_bar(progress) as bar:
        result = simulation.simulate(
            plan, processor, lambda done, stage: bar.update(done, plan.realizations, stage)
        )
    result.encoding[PROVENANCE] = provenance(read.input_files)
    return result


def plot(
    dataset: xr.Dataset,
    variable: str | None = None,
    *,
    ax: "Axes | None" = None,
    units: Literal["cm-1", "nm"] = "cm-1",
    measured: File | None = None,
    measured_units: str | None = None,
    measured_columns: str | None = None,
    measured_table: str | None = None,
) -> "Figure":
    """The picture of one variable, or the overview, as the command line and the service draw it.

    With `ax`, the first panel is drawn into those Matplotlib axes.

    `units` are those of a spectrum's axes. `measured` is the file of a spectrum to lay over the
    computed one. The other options say how to read it, where the file leaves that open: its axis in
    cm-1, nm, eV or THz; its columns as `AXIS,SIGNAL`; and its sheet or array.
    """
    from nanoring_engine.plots import draw

    file = measured_file(
        measured,
        measured_units=measured_units,
        measured_columns=measured_columns,
        measured_table=measured_table,
    )
    return draw(dataset, variable, units, file, ax)
