import os
import sys
from pathlib import Path

import pytest

from nanoring_engine.devices import open_device

STAND_IN = Path(__file__).with_name("stand_in")


@pytest.fixture(scope="session")
def stand_in_environment(tmp_path_factory):
    """For a process that must take the stand-in for CuPy."""
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels"
    cache.mkdir(exist_ok=True)
    if sys.platform != "linux":
        pytest.skip("the stand-in for a GPU needs Linux")
    settings = {"STAND_IN_CACHE": str(cache), "NANORING_KERNEL_SITES": "64"}
    return {"PYTHONPATH": str(STAND_IN), **settings}  # it is far too slow to be calibrated


@pytest.fixture
def cupy(stand_in_environment, monkeypatch):
    """The stand-in, in this process."""
    import xarray

    xarray.DataArray([1]).load()  # xarray looks for CuPy once, and must not find the stand-in

    def loaded():
        return [name for name in sys.modules if name.partition(".")[0] in {"cupy", "cupyx"}]

    for name in loaded():
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.syspath_prepend(STAND_IN)
    for name in ("STAND_IN_CACHE", "NANORING_KERNEL_SITES"):
        monkeypatch.setenv(name, stand_in_environment[name])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    yield __import__("cupy")
    for name in loaded():
        del sys.modules[name]


@pytest.fixture
def gpu(cupy):
    return open_device("cuda:0")
