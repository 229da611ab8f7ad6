"""Submit, estimate, watch, update, cancel, retry and delete."""

import json
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from nanoring_api import job_models as models
from nanoring_api import planning
from nanoring_api.bodies import body, describe, read_bytes
from nanoring_api.context import Caller, JobId, Service, TheService
from nanoring_api.job_models import CheckRequest, JobRequest, JobUpdate
from nanoring_api.problems import documented
from nanoring_engine.examples import examples
from nanoring_storage.ledger.schema import ACTIVE
from nanoring_storage.settings import Settings

router = APIRouter(tags=["jobs"])

T = TypeVar("T")

_EXAMPLES = {name: {"name": name, "spec": json.loads(text)} for name, text in examples().items()}
_SUBMISSION = describe(JobRequest, _EXAMPLES)
_ACCEPTED: dict[str, Any] = {
    "status_code": 202,
    "response_model": models.Job,
    "response_description": "The new job.",
    "responses": {
        200: {"model": models.Job, "description": "Your existing job for the same spec."},
        **documented(400, 403, 413, 422),
    },
}


def _json(text: str, status: int = 200, **headers: str) -> Response:
    return Response(text, status, headers, "application/json")


def _status(service: Service, user: str, job_id: str) -> Response:
    return _json(models.whole(service.storage.jobs.status(user, job_id)))


async def _planned(
    work: Callable[[bytes, Settings], T], request: Request, user: str, service: Service
) -> T:
    content = await read_bytes(request, service.settings.max_body_bytes)
    return await service.helpers.run(user, work, content, service.settings)


def _submit(given: planning.Submission, user: str, service: Service) -> Response:
    jobs = service.storage.jobs
    job_id, is_new = jobs.submit(
        user, given.outline, given.options, given.submitted_spec, given.input_files
    )
    service.notifier.notify()
    text = models.whole(jobs.status(user, job_id))
    return _json(text, 202 if is_new else 200, Location=f"/v1/jobs/{job_id}")


@router.post("/jobs", **_ACCEPTED, openapi_extra=_SUBMISSION)
async def submit_job(request: Request, user: Caller, service: TheService) -> Response:
    """Queue a job. If you already have one for this spec, you get that one, and if it had failed or
    been cancelled it goes on from its finished chunks. So a submission is always safe to repeat."""
    given = await _planned(planning.job, request, user, service)
    return await run_in_threadpool(_submit, given, user, service)


@router.post(
    "/checks",
    **_ACCEPTED,
    openapi_extra=describe(CheckRequest, {"lh2": {**_EXAMPLES["lh2"], "max_phonons": 3}}),
)
async def check_spec(request: Request, user: Caller, service: TheService) -> Response:
    """Queue a job of the kind `check`, whose result has the statistical, integration and ansatz
    errors of each of the spec's variables."""
    given = await _planned(planning.check, request, user, service)
    return await run_in_threadpool(_submit, given, user, service)


@router.post(
    "/estimates",
    response_model=models.Estimate,
    responses=documented(400, 413, 422),
    openapi_extra=_SUBMISSION,
)
async def estimate_job(request: Request, user: Caller, service: TheService) -> Response:
    """Check a job and give its cost and size. Nothing is run."""
    return _json(await _planned(planning.estimate, request, user, service))


@router.get("/jobs/{id}", response_model=models.Job, responses=documented(404, 422))
async def get_job(
    job_id: JobId,
    user: Caller,
    service: TheService,
    request: Request,
    wait: Annotated[
        float,
        Query(ge=0, le=3600, description="Hold the answer until the job ends, up to so many s."),
    ] = 0,
) -> Response:
    """A job's state, progress, spec, summaries and error."""
    status = await run_in_threadpool(service.storage.jobs.status, user, job_id)
    if wait and status.job.state in ACTIVE:
        await service.waiters.until_ended(job_id, wait)
        status = await run_in_threadpool(service.storage.jobs.status, user, job_id)
    return _json(models.whole(status, not _is_first_client_waiting(request)))


def _is_first_client_waiting(request: Request) -> bool:
    """That of version 0.1.0 does not name itself. It waits for 0, for 20 or for a float."""
    is_unnamed = request.headers.get("user-agent", "").startswith("python-httpx/")
    wait = request.query_params.get("wait", "1")
    return is_unnamed and (wait in {"0", "20"} or not wait.isdecimal())


@router.patch(
    "/jobs/{id}",
    response_model=models.Job,
    responses=documented(400, 403, 404, 413, 422),
    openapi_extra=describe(JobUpdate, {"share": {"shared": True}, "hurry": {"priority": 10}}),
)
def update_job(
    job_id: JobId,
    update: Annotated[JobUpdate, Depends(body(JobUpdate))],
    user: Caller,
    service: TheService,
) -> Response:
    """Rename, tag, share or keep a job, or change its priority or device."""
    service.storage.jobs.update(user, job_id, update.model_dump(exclude_unset=True))
    service.notifier.notify()
    return _status(service, user, job_id)


@router.post(
    "/jobs/{id}/cancel", response_model=models.Job, responses=documented(403, 404, 409, 422)
)
def cancel_job(job_id: JobId, user: Caller, service: TheService) -> Response:
    """Stop a job. Its finished chunks are kept, and their mean can still be read."""
    service.storage.jobs.cancel(user, job_id)
    return _status(service, user, job_id)


@router.post(
    "/jobs/{id}/retry", response_model=models.Job, responses=documented(403, 404, 409, 422)
)
async def retry_job(job_id: JobId, user: Caller, service: TheService) -> Response:
    """Go on with a failed or cancelled job from its finished chunks. A job that has succeeded is
    computed again if its store is damaged. One that a later version has outdated is refused."""
    jobs, results = service.storage.jobs, service.storage.results
    job = await run_in_threadpool(jobs.owned, user, job_id)
    if job.state not in ACTIVE:
        spec, _ = await run_in_threadpool(jobs.spec_and_chunk_size, job_id)
        outline = await service.helpers.run(user, planning.stored, spec)
        await run_in_threadpool(lambda: jobs.retry(user, job_id, outline, results.damaged(job)))
    await run_in_threadpool(service.notifier.notify)
    return await run_in_threadpool(_status, service, user, job_id)


@router.delete(
    "/jobs/{id}",
    status_code=204,
    response_description="It is gone.",
    responses=documented(403, 404, 422),
)
def delete_job(job_id: JobId, user: Caller, service: TheService) -> None:
    """Remove a job and all that it has stored, even while it runs."""
    service.storage.jobs.delete(user, job_id)
    service.storage.delete_pending()
