"""The one place where errors become HTTP: RFC 9457 problem documents."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.routing import compile_path

from nanoring_engine.base.errors import Mistake, SpecError
from nanoring_engine.base.validation import mistakes
from nanoring_storage.errors import (
    ConflictError,
    DamagedError,
    ForbiddenError,
    NotFoundError,
    QuotaError,
)
from nanoring_storage.ledger.database import UNAVAILABLE

log = logging.getLogger("nanoring.api")

MEDIA_TYPE = "application/problem+json"
_STATUS: dict[type[Exception], int] = {
    ForbiddenError: 403,
    QuotaError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    DamagedError: 500,
}
_MEANINGS = {
    400: "The body is not JSON.",
    401: "The token is missing, unknown, revoked or expired, or its user is disabled.",
    403: "The caller may not do this, or is over a quota.",
    404: "It does not exist, or it is another user's.",
    409: "The state of the job or the user does not allow it.",
    413: "The body is too large, too deep, or has too many values.",
    422: "A field is wrong. `errors` names it, its value and the remedy.",
    429: "Too many requests. Wait for `Retry-After` seconds.",
    500: "A stored file is damaged.",
    503: "The database is away. Try again after `Retry-After` seconds.",
}


class Problem(BaseModel):
    """An error, after RFC 9457."""

    type: str = Field("about:blank", description="Always `about:blank`: the status says it all.")
    title: str = Field(description="The name of the status.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="What is wrong, and what to do.")
    errors: list[Mistake] = Field([], description="With a 422: the first 20 wrong fields.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route, for its errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem(
    status: int,
    detail: str,
    errors: Sequence[Mistake] = (),
    headers: Mapping[str, str] | None = None,
) -> JSONResponse:
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    return JSONResponse({**body, "errors": list(map(asdict, errors))}, status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    for kind in (
        *_STATUS,
        *UNAVAILABLE,
        SpecError,
        RequestValidationError,
        HTTPException,
        Exception,
    ):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        in_place = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
        error = SpecError(mistakes(in_place))  # type: ignore[arg-type]
    if isinstance(error, SpecError):
        return problem(422, str(error), error.mistakes)
    if isinstance(error, HTTPException):
        headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
        return problem(error.status_code, error.detail, headers=headers)
    if isinstance(error, UNAVAILABLE):
        log.warning("The database is away: %s", str(error).partition("\n")[0])
        detail = "The database is away. Send the same request again in a moment: that is safe."
        return problem(503, detail, headers={"Retry-After": "2"})
    for kind, status in _STATUS.items():
        if isinstance(error, kind):
            if status == 500:
                log.error("job=%s %s", request.path_params.get("id"), error)
            return problem(status, str(error))
    return problem(500, "The service met an unforeseen error. Its log has the details.")


def _allowed(request: Request) -> str:
    """Starlette would name the methods of only one of the routes on this path."""
    paths = request.app.openapi()["paths"]
    matching = [path for path in paths if compile_path(path)[0].match(request.url.path)]
    return ", ".join(sorted({m.upper() for path in matching for m in paths[path]})) or "GET, HEAD"
