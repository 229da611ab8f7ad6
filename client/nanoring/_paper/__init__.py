"""Reproduces Somoza, Sun, Molina and Zhao, "Dynamics of coherence, localization and excitation
transfer in disordered nanorings"."""

import time
from functools import partial
from pathlib import Path

from nanoring._client import Client
from nanoring._paper import converged
from nanoring._paper.claims import claims, table
from nanoring._paper.figures import FIGURES
from nanoring._paper.runs import Results, specs
from nanoring._progress import progress_bar
from nanoring._replies import ACTIVE, DeviceChoice


def reproduce(
    client: Client, folder: Path, is_quick: bool, device: DeviceChoice | None, budget: float | None
) -> str:
    """Returns the table of claims. With a budget it has the converged values too."""
    run = partial(_run, client, device)
    results = run(specs(is_quick))
    for name, draw in FIGURES.items():
        draw(results).savefig(folder / f"{name}.png", dpi=100)
    if budget is None:
        text = table(claims(results))
    else:
        count = converged.PILOT if is_quick else converged.REALIZATIONS
        values = converged.values(converged.compute(run, budget, count), results)
        rule = converged.RULE.format(count=count, target=converged.TARGET, budget=budget)
        text = f"{table(claims(results), values)}\n{rule}\n"
    if is_quick:
        text += "\nThis was a quick run, with few realizations.\n"
    (folder / "claims.md").write_text(text, encoding="utf-8")
    return text


def _run(client: Client, device: DeviceChoice | None, named: converged.Specs) -> Results:
    """Jobs that the service already has are reused."""
    jobs = {
        name: client.submit(spec, name=f"paper: {name}", tags=["paper"], device=device)
        for name, spec in named.items()
    }
    with progress_bar(True) as bar:
        while waiting := [job for job in jobs.values() if job.state in ACTIVE]:
            time.sleep(3)
            for job in waiting:
                job.refresh()
            done, total = (sum(job.progress[n] for job in jobs.values()) for n in ("done", "total"))
            left, first = sum(job.status["seconds_left"] or 0 for job in waiting), waiting[0].status
            bar.update(
                done, total, first["waiting_for"] or first["stage"] or "running", left or None
            )
    return {name: job.wait(progress=False).dataset() for name, job in jobs.items()}
