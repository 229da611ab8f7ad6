"""From a request's body to what the API needs of it. These run in a helper process."""

import json
import re
from dataclasses import dataclass, replace

from nanoring_api.bodies import validated
from nanoring_api.job_models import CheckRequest, Estimate, JobRequest, JobUpdate, Submitted
from nanoring_engine.base.errors import SpecError, under
from nanoring_engine.ensembles.plan import Plan
from nanoring_engine.index.outline import Outline, outline_of
from nanoring_engine.specs import check_of, make_plan, plan_for
from nanoring_storage.ledger.admission import JobOptions
from nanoring_storage.settings import Settings


@dataclass(frozen=True)
class Submission:
    outline: Outline
    options: JobOptions
    submitted_spec: str  # as JSON
    input_files: str | None  # likewise


def job(content: bytes, settings: Settings) -> Submission:
    request = validated(JobRequest, content, settings)
    return _submission(_plan(request, settings), request)


def check(content: bytes, settings: Settings) -> Submission:
    request = validated(CheckRequest, content, settings)
    try:
        return _submission(plan_for(check_of(request.spec, request), settings), request)
    except SpecError as error:
        renamed = [replace(m, field=re.sub("^base", "spec", m.field)) for m in error.mistakes]
        raise SpecError(renamed) from None


def estimate(content: bytes, settings: Settings) -> str:
    """An `Estimate`, as JSON."""
    plan = _plan(validated(JobRequest, content, settings), settings)
    return Estimate(**plan.estimate(), spec=plan.spec.model_dump()).model_dump_json()


def stored(spec_json: str) -> Outline:
    return outline_of(make_plan(json.loads(spec_json)))


def _plan(request: JobRequest, settings: Settings) -> Plan:
    try:
        return plan_for(request.spec, settings)
    except SpecError as error:
        raise under("spec", error) from None


def _submission(plan: Plan, request: Submitted) -> Submission:
    options = JobOptions(**{name: getattr(request, name) for name in JobUpdate.model_fields})
    submitted = json.dumps(request.submitted_spec(), separators=(",", ":"))
    files = [each.model_dump() for each in request.input_files]
    return Submission(outline_of(plan), options, submitted, json.dumps(files) if files else None)
