import os
import sys
from pathlib import Path

import pytest

STAND_IN = Path(__file__).with_name("stand_in")


@pytest.fixture(scope="session")
def stand_in_environment(tmp_path_factory):
    """For a process that must take the stand-in for CuPy."""
    base = tmp_path_factory.getbasetemp()
    cache = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "kernels"
    cache.mkdir(exist_ok=True)
    if sys.platform != "linux":
        pytest.skip("the stand-in for a GPU needs Linux")
    return {"PYTHONPATH": str(STAND_IN), "STAND_IN_CACHE": str(cache)}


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
    monkeypatch.setenv("STAND_IN_CACHE", stand_in_environment["STAND_IN_CACHE"])
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    yield __import__("cupy")
    for name in loaded():
        del sys.modules[name]
