"""Every solver can be stopped after any step, and goes on from its saved state to the same bits."""

import numpy as np
import pytest

from nanoring_engine.base.json_data import as_json_data
from nanoring_engine.devices import Cpu
from nanoring_engine.ensembles import saving
from nanoring_engine.ensembles.chunks import compute_chunks
from nanoring_engine.methods import launches
from nanoring_engine.methods.d1 import pair_sums
from nanoring_engine.specs import make_plan
from nanoring_storage.store.records import read_records, write_records
from support.engine import Arrays, times
from support.gpu import HEOM, KINDS

CASES = {
    name: KINDS[name]
    for name in ("dynamics", "states", "exact", "fock", "fock absorption", "heom", "spectrum_2d")
} | {
    "fluorescence": KINDS["fluorescence"],
    "heom 2d": {**KINDS["heom 2d"], "spectrum": {"waiting_fs": [0, 3, 8]}},
    "long heom": {**HEOM, "time": times(400, 100), "solver": {**HEOM["solver"], "depth": 1}},
    "long fock": {**KINDS["fock"], "time": times(80, 4), "ensemble": {"realizations": 3}},
}


class StopError(Exception):
    pass


class Interrupter:
    """Saves and stops after so many steps of each attempt."""

    def __init__(self, folder, steps):
        self.folder, self.steps, self.left, self.fractions = folder, steps, steps, []

    def is_due(self):
        self.left -= 1
        return self.left <= 0

    def report(self, fraction, save):
        self.fractions.append(fraction)
        save()
        self.left = self.steps
        raise StopError

    def write(self, key, records):
        write_records(self.folder / key, records, lambda size: None)

    def read(self, key):
        path = self.folder / key
        return list(read_records(path, lambda name: True)) if path.exists() else []


def interrupted(spec, device, keeper):
    while True:
        plan = make_plan(as_json_data({"kind": "dynamics", **spec})).with_chunk_size(4)
        try:
            (chunk,) = compute_chunks(
                plan, [range(plan.realizations)], device, lambda: None, None, keeper
            )
        except StopError:
            continue
        return chunk


def assert_goes_on_with_the_same_bits(spec, device, folder, monkeypatch, stops=7):
    expected = interrupted(spec, device, None)
    monkeypatch.setattr(saving, "_SHORT_SECONDS", -1)
    monkeypatch.setattr(launches, "LAUNCH_SECONDS", 1e-12)
    monkeypatch.setattr(pair_sums, "_CALL_SECONDS", 1e-12)
    interrupted(spec, device, counter := Interrupter(folder, 10**9))
    keeper = Interrupter(folder, max((10**9 - counter.left) // stops, 1))
    found = interrupted(spec, device, keeper)
    for own, right in ((found.tally.mean, expected.tally.mean), (found.samples, expected.samples)):
        assert own.keys() == right.keys()
        assert all(own[name].tobytes() == right[name].tobytes() for name in own)
    assert found.tally.worst == expected.tally.worst
    assert len(set(keeper.fractions)) > 1
    assert (np.diff([0, *keeper.fractions, 1]) > -1e-9).all()


@pytest.mark.parametrize("device", [Cpu, Arrays])
@pytest.mark.parametrize("name", CASES)
def test_a_saved_state_goes_on_with_the_same_bits(name, device, tmp_path, monkeypatch):
    assert_goes_on_with_the_same_bits(CASES[name], device(), tmp_path, monkeypatch)


def test_a_short_batch_is_never_saved(tmp_path):
    keeper = Interrupter(tmp_path, 1)
    interrupted({**KINDS["exact"], "ensemble": {}, "output": {}}, Cpu(), keeper)
    assert keeper.fractions == []
