"""The workers, the metrics and the health check."""

from datetime import datetime
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST

from nanoring_api.context import Caller, TheService
from nanoring_api.job_models import Reply, moment
from nanoring_api.problems import documented
from nanoring_engine import VERSION
from nanoring_storage.errors import SetupError
from nanoring_worker.broker import ping

router = APIRouter(tags=["operations"])
open_router = APIRouter(tags=["operations"])


class Worker(Reply):
    """One worker process that was heard from in the last hour."""

    id: str
    """As the logs name it."""
    host: str
    """The machine it runs on."""
    pid: int
    """Its process id there."""
    device: str
    """`cpu` or `cuda`, as a job asks for it."""
    device_name: str
    """With the instruction set or the GPU's model."""
    last_seen: datetime
    """Its latest sign of life."""
    live: bool
    """Whether that was within one lease."""
    busy: bool
    """Whether it holds work."""
    job: str | None
    """The job it works on, if you may see that job."""
    chunks: list[int]
    """The chunks of that job. Empty while it merges them."""


class Health(Reply):
    """The service can take jobs."""

    status: Literal["ok"] = "ok"
    """Always `ok`: anything else is a 503."""
    version: str
    """Of nanoring."""
    broker: bool
    """Whether the broker answers. Without it jobs are accepted, and start later."""
    workers: int
    """How many are live."""


@router.get("/workers")
def list_workers(user: Caller, service: TheService) -> list[Worker]:
    """The workers, with their devices and current work."""
    return [
        Worker(
            id=each.worker.id,
            host=each.worker.host,
            pid=each.worker.pid,
            device=each.worker.kind,
            device_name=each.worker.device,
            last_seen=moment(each.worker.last_seen),
            live=each.is_live,
            busy=each.is_busy,
            job=each.job_id,
            chunks=each.chunks,
        )
        for each in service.storage.workers.statuses(user)
    ]


@router.get(
    "/metrics",
    response_class=Response,
    responses={200: {"content": {"text/plain": {"schema": {"type": "string"}}}}},
)
def read_metrics(_: Caller, request: Request) -> Response:
    """Prometheus metrics. They are totals, and name no user or job."""
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_LATEST)


@open_router.get("/healthz", responses=documented(503))
def check_health(service: TheService) -> Health:
    """Needs no token. 200 once the service can take jobs."""
    workers = service.storage.workers.live().total()
    if not service.settings.store_path.is_dir():
        raise HTTPException(503, "The store's folder is missing. Mount it.")
    try:
        ping(service.settings)
    except SetupError:
        return Health(version=VERSION, broker=False, workers=workers)
    return Health(version=VERSION, broker=True, workers=workers)
