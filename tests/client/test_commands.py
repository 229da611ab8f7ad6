"""The command line."""

import json
import signal
import subprocess

import psutil
import pytest
import typer
import xarray as xr

from nanoring._cli import app
from support.engine import assert_same_bits
from support.fixtures import on_sqlite
from support.jobs import SMALL, endless, undisturbed
from support.service import NANORING, command, is_gone, until


def test_every_command_has_help_with_an_example():
    def leaves(group):
        for each in group.commands.values():
            yield from leaves(each) if hasattr(each, "commands") else [each]

    found = list(leaves(typer.main.get_command(app)))
    assert len(found) > 20
    assert all(each.help and "`" in each.epilog for each in found)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["run", "missing.json"], 2, "missing.json: No such file"),
        (["run", "bad.json"], 2, "Did you mean huang_rhys"),
        (["import", "bad.json"], 2, "holds no row of numbers"),
        (["plot", "bad.json"], 2, "is no Zarr store"),
        (["example", "lh3"], 2, "Did you mean lh2"),
        (["list"], 3, "No service"),
        (["worker"], 3, "There is no ledger"),
        (["list", "--state", "done"], 2, "succeeded"),
    ],
)
def test_a_mistake_gives_a_message_and_no_traceback(tmp_path, arguments, code, message):
    (tmp_path / "bad.json").write_text('{"kind": "dynamics", "phonons": {"huang_rys": "x"}}')
    run = command(*arguments, cwd=tmp_path)
    assert (run.returncode, run.stdout) == (code, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr


@on_sqlite
def test_a_job_from_submission_to_deletion(service, token, tmp_path):
    def nanoring(*arguments, code=0):
        run = command(
            *arguments, env={"NANORING_URL": service.url, "NANORING_TOKEN": token}, cwd=tmp_path
        )
        assert run.returncode == code, run.stderr
        return run.stdout

    (tmp_path / "spec.json").write_text(json.dumps(SMALL))
    job = nanoring(
        "submit", "spec.json", "--name", "[bold]x[/bold]", "--tag", "a", "--device", "cuda"
    ).strip()
    assert "[bold]x[/bold]" in nanoring("list", "--tag", "a")
    assert "No live worker" in nanoring("status", job)
    nanoring("cancel", job)
    assert json.loads(nanoring("watch", job, "--json", code=1))["state"] == "cancelled"
    nanoring("update", job, "--device", "cpu")
    nanoring("retry", job)
    assert "msd_exponent" in nanoring("watch", job)
    assert nanoring("fetch", job).strip() == f"{job}.zarr"
    assert_same_bits(xr.open_zarr(tmp_path / f"{job}.zarr"), undisturbed(SMALL))
    nanoring("plot", job)
    assert (tmp_path / f"{job}.png").read_bytes() == service.client(token).job(job).plot()
    nanoring("delete", job)
    nanoring("status", job, code=2)


@on_sqlite
def test_warnings_truncation_errors_and_a_range_of_costs_are_shown(service, token, tmp_path):
    def nanoring(*arguments):
        env = {"NANORING_URL": service.url, "NANORING_TOKEN": token}
        return command(*arguments, env=env, cwd=tmp_path)

    solver = {"method": "converged", "target_error": 1e-4, "budget_cpu_seconds": 0.1}
    (tmp_path / "spec.json").write_text(json.dumps(SMALL | {"solver": solver}))
    assert "by the cutoffs that are found" in nanoring("estimate", "spec.json").stdout
    shown = nanoring("watch", nanoring("submit", "spec.json").stdout.strip())
    assert ", truncation error " in shown.stdout
    assert "Warning" in shown.stderr
    assert "budget" in shown.stderr
    assert "(1 warning)" in nanoring("list").stdout


@pytest.mark.parametrize("interrupt", [None, signal.SIGINT])
def test_run_starts_a_private_service_and_leaves_nothing_behind(tmp_path, monkeypatch, interrupt):
    (tmp_path / "spec.json").write_text(json.dumps(endless() if interrupt else SMALL))
    (tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    monkeypatch.setenv("NANORING_DATABASE_URL", "of another service")
    run = psutil.Popen(
        [*NANORING, "run", "spec.json"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        text=True,
        # A shell's background job hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    until(lambda: any("submitted" in log.read_text() for log in tmp_path.glob("tmp/*/service.log")))
    children = run.children(recursive=True)
    if interrupt:
        run.send_signal(interrupt)
    printed, _ = run.communicate(timeout=100)
    assert run.returncode == (130 if interrupt else 0)
    assert len(children) >= 4
    assert all(map(is_gone, children))
    assert not list((tmp_path / "tmp").iterdir())
    if not interrupt:
        assert "±" in printed
        assert_same_bits(xr.open_zarr(tmp_path / "results/spec.zarr"), undisturbed(SMALL))
        assert (tmp_path / "results/spec.png").read_bytes().startswith(b"\x89PNG")


@on_sqlite
def test_the_quick_paper(service, token, client, tmp_path):
    run = command(
        "paper",
        "--quick",
        "--out",
        tmp_path,
        env={"NANORING_URL": service.url, "NANORING_TOKEN": token},
    )
    assert run.returncode == 0, run.stderr
    assert len(list(tmp_path.glob("*.png"))) == 12
    table = (tmp_path / "claims.md").read_text()
    assert "| Strength of each bright state | 8 | 7.966 | agrees |" in table
    assert "`site` excitation | -1.08 | -1.04790 ± 0.00086 | **disagrees** |" in table
