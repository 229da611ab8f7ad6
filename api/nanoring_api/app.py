"""Puts the API together, and serves it."""

import gc
import socket
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import uvicorn
from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from nanoring_api import page, problems
from nanoring_api.context import Service
from nanoring_api.helpers import Helpers
from nanoring_api.job_models import CheckRequest, JobRequest, JobUpdate
from nanoring_api.metrics import Instrumented, Metrics
from nanoring_api.rate_limit import RateLimit
from nanoring_api.retention import retention
from nanoring_api.routes import accounts, admin, imports, jobs, listing, operations, plots, results
from nanoring_api.waiting import Waiters
from nanoring_engine import VERSION
from nanoring_storage.home import ensure_admin_token
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_storage.tokens import digest
from nanoring_worker.broker import Notifier, make_app

_DESCRIPTION = """Disorder ensembles of exciton dynamics. Energies are in cm⁻¹, times in fs
and lengths in Å, as the names of the fields say. Sites count from 0."""
# Routes read their bodies through `bodies.body`, so FastAPI does not know of these.
_MODELS = (
    JobRequest,
    CheckRequest,
    JobUpdate,
    accounts.TokenRequest,
    accounts.Quotas,
    admin.DeletionRequest,
    admin.AdminDeletionRequest,
    problems.Problem,
)


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        if self.openapi_schema is None:
            _, found = models_json_schema(
                [(model, "validation") for model in _MODELS],
                ref_template="#/components/schemas/{model}",
            )
            super().openapi()["components"]["schemas"].update(found["$defs"])
        return super().openapi()


def create_app(settings: Settings, listeners: Sequence[socket.socket] = ()) -> FastAPI:
    """Raises `SetupError` if the ledger and the store are not ready."""
    gc.freeze()  # or a helper's first collection would copy all the memory that it shares
    helpers, storage = Helpers(listeners), Storage(settings)
    installation = storage.verify()
    token = settings.admin_token
    service = Service(
        settings,
        storage,
        Notifier(make_app(settings), installation),
        Waiters(storage.jobs),
        helpers,
        RateLimit(settings.requests_per_second, settings.request_burst),
        digest(token.get_secret_value() if token else ensure_admin_token(settings.home)),
    )

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with retention(storage):
            yield
        helpers.close()
        service.notifier.close()
        storage.close()

    app = _Api(
        title="nanoring",
        version=VERSION,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # FastAPI's pages load their scripts from another host, and page.py has ours
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics = service, Metrics(storage)
    app.add_middleware(Instrumented, app.state.metrics)
    problems.install(app)
    for module in (jobs, listing, results, plots, imports, accounts, admin, operations):
        app.include_router(
            module.router, prefix="/v1", responses=problems.documented(401, 429, 503)
        )
    app.include_router(operations.open_router)
    app.include_router(page.router)
    return app


def run_api(settings: Settings, listener: socket.socket) -> None:
    """Serve until SIGTERM or SIGINT. There is no access log: a careless URL may hold a token."""
    config = uvicorn.Config(
        create_app(settings, [listener]),
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=1,
    )
    gc.freeze()  # or every full collection would stall all requests, to walk the libraries
    gc.set_threshold(1000)  # often, because garbage may hold large arrays
    uvicorn.Server(config).run([listener])
