"""Reproduces Somoza, Sun, Molina and Zhao, "Dynamics of coherence, localization and excitation
transfer in disordered nanorings"."""

import time
from pathlib import Path

from nanoring._client import Client
from nanoring._paper.claims import claims, table
from nanoring._paper.figures import FIGURES
from nanoring._paper.runs import specs
from nanoring._progress import progress_bar
from nanoring._replies import ACTIVE, DeviceChoice


def reproduce(client: Client, folder: Path, is_quick: bool, device: DeviceChoice | None) -> str:
    """Returns the table of claims. Jobs that the service already has are reused."""
    jobs = {
        name: client.submit(spec, name=f"paper: {name}", tags=["paper"], device=device)
        for name, spec in specs(is_quick).items()
    }
    with progress_bar(True) as bar:
        while waiting := [job for job in jobs.values() if job.state in ACTIVE]:
            time.sleep(3)
            for job in waiting:
                job.refresh()
            done, total = (sum(job.progress[n] for job in jobs.values()) for n in ("done", "total"))
            left = sum(job.status["seconds_left"] or 0 for job in waiting)
            bar.update(done, total, waiting[0].status["waiting_for"] or "running", left or None)
    results = {name: job.wait(progress=False).dataset() for name, job in jobs.items()}
    for name, draw in FIGURES.items():
        draw(results).savefig(folder / f"{name}.png", dpi=100)
    text = table(claims(results))
    if is_quick:
        text += "\nThis was a quick run, with few realizations.\n"
    (folder / "claims.md").write_text(text, encoding="utf-8")
    return text
