"""A realization that takes long shows its progress, gives way, and outlives its worker."""

import signal

from support.engine import assert_same_bits
from support.jobs import small, undisturbed
from support.release import patched
from support.service import Service, kill, until

# It takes a fifth of a second, but each launch of its kernel is held up while a file exists.
LONG = {
    "kind": "dynamics",
    "system": {"type": "ring", "sites": 24},
    "disorder": {"site_sigma_cm1": 100},
    "time": {"stop_fs": 1500, "step_fs": 50},
}
SLOW = """
import pathlib, time
from nanoring_engine.devices import cpu
from nanoring_storage import constants
constants.TURN_SECONDS = 1
from nanoring_worker import keeper
keeper._REPORT_SECONDS = 0.3
run = cpu.Cpu.run
def slowly(self, kernel, launch, *more):
    if launch["sites"] == 24 and pathlib.Path({brake!r}).exists():
        launch["budget"] = 1
        time.sleep(0.1)
    run(self, kernel, launch, *more)
cpu.Cpu.run = slowly
"""


def test_a_long_realization(tmp_path, new_url):
    (brake := tmp_path / "brake").touch()
    env = patched(tmp_path, SLOW.format(brake=str(brake)))
    settings = {"database_url": new_url(), "lease_seconds": 3, "save_seconds": 1, "max_attempts": 2}
    with Service(tmp_path, workers=1, env=env, **settings) as service:
        owner, other = service.client(), service.client(service.new_token())
        job = owner.submit(LONG)

        def moves():
            before = job.refresh().progress["fraction"]
            until(lambda: job.refresh().progress["fraction"] > before, pause=0.1)

        def saves():
            count = service.log().count(" saved in ")
            until(lambda: service.log().count(" saved in ") > count + 1, pause=0.1)

        moves()
        assert job.progress["done"] == 0 < job.progress["fraction"] < 1
        assert job.status["seconds_left"] > 10
        assert job.status["cpu_seconds"] > 0
        for client in (other, owner):
            assert_same_bits(client.submit(small(1)).wait(60).dataset(), undisturbed(small(1)))
        for _ in range(2):  # as many as would fail a job that got no further
            saves()
            kill(service.part("worker").children())
            until(lambda: " lost with " in service.log())
        saves()
        service.part("worker").send_signal(signal.SIGTERM)
        moves()

        abandoned = other.submit({**LONG, "ensemble": {"seed": 2}})
        until(lambda: any((service.store / abandoned.id).glob("work/saved/*.state")), pause=0.1)
        assert abandoned.cancel().progress["fraction"] == 0
        until(lambda: not (service.store / abandoned.id / "work/saved").exists(), pause=0.1)
        brake.unlink()
        assert_same_bits(job.wait().dataset(), undisturbed(LONG))
        assert job.progress == {"done": 1, "total": 1, "fraction": 1}
        until(lambda: not (service.store / job.id / "work").exists())
        assert f"job={job.id} goes on from a saved state" in service.log()
