"""What every route is given: the service, and who is calling."""

import hmac
import math
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from nanoring_api.helpers import Helpers
from nanoring_api.rate_limit import RateLimit
from nanoring_api.waiting import Waiters
from nanoring_engine.base.validation import WORD
from nanoring_storage.constants import ADMIN
from nanoring_storage.errors import ForbiddenError, UnknownTokenError
from nanoring_storage.settings import Settings
from nanoring_storage.storage import Storage
from nanoring_storage.tokens import digest
from nanoring_worker.broker import Notifier

_bearer = HTTPBearer(
    auto_error=False, description="A token from `POST /v1/tokens`, or the admin's."
)


@dataclass(frozen=True)
class Service:
    settings: Settings
    storage: Storage
    notifier: Notifier
    waiters: Waiters
    helpers: Helpers
    rate_limit: RateLimit
    admin_digest: str


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _service(request: Request) -> Service:
    return service_of(request)


async def _caller(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    service = service_of(request)
    try:
        if credentials is None:
            raise UnknownTokenError("The token is missing.")
        token, user = credentials.credentials, ADMIN
        if not hmac.compare_digest(digest(token), service.admin_digest):
            user = await run_in_threadpool(service.storage.accounts.user_of, token)
    except UnknownTokenError as error:
        detail = f"{error} Send `Authorization: Bearer TOKEN`; the admin issues them."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"}) from None
    if wait := service.rate_limit.take(user):
        rate = service.settings.requests_per_second
        detail = f"Over {rate:g} requests a second. Slow down, and watch jobs with ?wait=SECONDS."
        raise HTTPException(429, detail, {"Retry-After": str(math.ceil(wait))})
    return user


TheService = Annotated[Service, Depends(_service)]
Caller = Annotated[str, Depends(_caller)]


async def _admin(user: Caller) -> str:
    if user != ADMIN:
        raise ForbiddenError("Only the admin may do this.")
    return user


Admin = Annotated[str, Depends(_admin)]
# Text that could be no id or name never reaches the database, which may not take every character.
JobId = Annotated[str, Path(alias="id", pattern=WORD, max_length=64, description="The job's id.")]
