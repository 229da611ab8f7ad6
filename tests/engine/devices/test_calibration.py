"""The size up to which a GPU takes the kernels, and the speeds that `doctor` reports."""

import json

import pytest
from typer.testing import CliRunner

from nanoring import DeviceError
from nanoring._cli import doctor
from nanoring_engine import selfcheck, speed
from nanoring_engine.devices import open_device
from nanoring_engine.methods import calibration
from nanoring_engine.methods.d1 import fused
from support.engine import run, times


@pytest.fixture
def timed(cupy, monkeypatch, tmp_path):
    """The sizes that were timed. By this clock the kernel is faster up to 4 sites."""
    sizes = []

    def seconds(solve, device):
        really(solve, device)
        sizes.append(solve.args[0].sites)
        return sizes[-1] if solve.func is fused.solve else 4.5

    really = calibration._seconds
    monkeypatch.delenv("NANORING_KERNEL_SITES")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name, value in {"SIZES": (3, 4, 5, 6), "_ELEMENTS": 40, "_seconds": seconds}.items():
        monkeypatch.setattr(calibration, name, value)
    monkeypatch.setattr(calibration, "_STOP_FS", 0.05)
    return sizes


def takes_the_kernel(cupy, device, sites):
    calibration.calibrate(device, lambda: None)
    cupy._runtime.LAUNCHES.clear()
    run({"system": {"type": "ring", "sites": sites}, "time": times(0.01, 0.01)}, device)
    return bool(cupy._runtime.LAUNCHES)


def test_the_first_job_calibrates_and_each_model_of_gpu_keeps_that(cupy, timed, monkeypatch):
    run({"kind": "exciton_statistics"}, open_device("cuda"))
    assert timed == [4, 4, 5, 5]
    later = open_device("cuda")
    assert [takes_the_kernel(cupy, later, sites) for sites in (4, 5)] == [True, False]
    assert len(timed) == 4
    monkeypatch.setenv("STAND_IN_GPUS", "2")
    assert not open_device("cuda:1").is_calibrated


@pytest.mark.parametrize("content", [b"", b"999", b"\xff"])
def test_a_damaged_calibration_counts_as_none(timed, tmp_path, content):
    open_device("cuda").keep_calibration(24)
    (path,) = (tmp_path / "cache/nanoring").iterdir()
    assert open_device("cuda").kernel_sites == 24
    path.write_bytes(content)
    assert not open_device("cuda").is_calibrated


def test_a_cache_that_cannot_be_written_is_no_fault(cupy, timed, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    assert takes_the_kernel(cupy, open_device("cuda"), 4)


def test_a_setting_takes_the_place_of_the_calibration(cupy, timed, monkeypatch):
    monkeypatch.setenv("NANORING_KERNEL_SITES", "0")
    assert not takes_the_kernel(cupy, open_device("cuda"), 3)
    assert not timed
    for wrong in ("257", "-1", "many"):
        monkeypatch.setenv("NANORING_KERNEL_SITES", wrong)
        with pytest.raises(DeviceError, match=f"NANORING_KERNEL_SITES is '{wrong}'.* 0 to 256"):
            open_device("cuda")


def test_doctor_times_each_sound_device_against_one_core(cupy, monkeypatch, tmp_path):
    def check_apart(name):
        if name == "cuda:1":
            raise DeviceError("It is broken.")

    def apart(function, name):
        """The stand-in is too slow to be timed."""
        return {trial: 50 * rate for trial, rate in core.items()}

    monkeypatch.setitem(speed._LONG_ENOUGH, "cpu", 0)
    core = speed.rates("cpu")
    monkeypatch.setattr(speed, "rates", lambda _: core)
    monkeypatch.setattr(selfcheck, "count_gpus_apart", lambda: 2)
    monkeypatch.setattr(selfcheck, "check_apart", check_apart)
    monkeypatch.setattr(selfcheck, "apart", apart)
    options = ["--benchmark", "--json", "--data-dir", str(tmp_path)]
    rows = {x["part"]: x for x in json.loads(CliRunner().invoke(doctor.commands, options).stdout)}
    for trial in (f"{m} {p}" for m in ("D1", "Fock", "HEOM") for p in ("double", "single")):
        assert rows[f"cpu {trial}"]["detail"].startswith(
            f"{core[trial]:,.0f} realizations a second"
        )
        assert rows[f"cuda:0 {trial}"]["detail"].endswith("50.0 × one core")
        assert rows[f"cuda:1 {trial}"]["state"] == "absent"
