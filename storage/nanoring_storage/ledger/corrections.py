"""Marks the jobs whose numbers a later version corrected: they can be read, but not reused."""

import json
from collections import Counter
from collections.abc import Sequence

from sqlalchemy import func, select

from nanoring_engine import VERSION
from nanoring_engine.base.errors import SpecError
from nanoring_engine.ensembles.corrections import Correction
from nanoring_engine.ensembles.plan import CompositePlan
from nanoring_engine.specs import make_plan
from nanoring_storage.errors import SetupError
from nanoring_storage.ledger import lifecycle
from nanoring_storage.ledger.database import Transaction
from nanoring_storage.ledger.schema import ACTIVE, Fact, Job, JobSpec, Part

_FACT = "correction "
_BATCH = 20  # a spec can take megabytes


def apply_corrections(session: Transaction, corrections: Sequence[Correction]) -> None:
    """Each is applied once, so a job that is stored afterwards is not marked."""
    declared, places = {}, Counter[str]()
    for each in corrections:
        places[each.version] += 1
        declared[f"{_FACT}{each.version} #{places[each.version]}"] = each
    recorded = set(session.scalars(select(Fact.name).where(Fact.name.startswith(_FACT))))
    if unknown := sorted(recorded - declared.keys()):
        raise SetupError(
            f"The ledger has the {unknown[0]}, which nanoring {VERSION} lacks, so this version "
            "would store wrong numbers again. Upgrade."
        )
    for name, correction in declared.items():
        if name not in recorded:
            _apply(session, correction)
            session.add(Fact(name=name, value=correction.reason))


def _apply(session: Transaction, correction: Correction) -> None:
    jobs = [session.get_one(Job, job_id) for job_id in sorted(_affected(session, correction))]
    sentence = f"Version {correction.version} corrected an error: {correction.reason}"
    for job in jobs:
        job.correction = f"{job.correction} {sentence}" if job.correction else sentence
        # This frees the spec for a new job, and keeps any other from extending this one.
        job.fingerprint, job.family = f"outdated-{job.id}", None
        lifecycle.log.warning("job=%s is outdated by version %s", job.id, correction.version)
    # Sweeps and checks first, so that their error is this one and not that of a failed part.
    for job in sorted(jobs, key=lambda each: not each.parts):
        if job.state in ACTIVE:
            lifecycle.end(session, job, "failed", job.outdated_warning)
            lifecycle.cancel_unwanted_parts(session, job)


def _affected(session: Transaction, correction: Correction) -> set[str]:
    """The ids of the jobs themselves, and of the sweeps and checks that hold them."""
    linked = select(func.count()).where(Part.job_id == Job.id).scalar_subquery()
    specs = select(Job.id, JobSpec.text, Job.parts > linked).join(JobSpec)
    found = set()
    for job_id, spec_json, has_lost_parts in session.execute(
        specs.execution_options(yield_per=_BATCH)
    ):
        spec = json.loads(spec_json)
        if correction.affects(spec) or (has_lost_parts and _affects_a_part(correction, spec)):
            found.add(job_id)
    links = session.execute(select(Part.job_id, Part.part_id))
    return found | {parent for parent, part in links if part in found}


def _affects_a_part(correction: Correction, spec: object) -> bool:
    """A sweep still holds the numbers of a point whose own job was deleted."""
    try:
        plan = make_plan(spec)
    except SpecError:
        return True  # its parts cannot be told, and a needless warning is the lesser harm
    assert isinstance(plan, CompositePlan)
    return any(correction.affects(json.loads(part.spec_json)) for part in plan.parts)
