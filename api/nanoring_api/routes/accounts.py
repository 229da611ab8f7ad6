"""Tokens, users and quotas."""

from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Depends, Path
from pydantic import Field

from nanoring_api.bodies import body, describe
from nanoring_api.context import WORD, Admin, Caller, TheService
from nanoring_api.job_models import Reply, moment
from nanoring_api.problems import documented
from nanoring_engine.base.validation import Model
from nanoring_storage.installation import ADMIN

router = APIRouter(tags=["users"])


class TokenRequest(Model):
    """Whom a token is for."""

    user: str = Field(pattern=WORD, max_length=64)
    """Letters, digits and `._@-`. A new name makes a new user."""


class Token(Reply):
    """A token, without its text."""

    id: str
    """What to revoke it by."""
    user: str
    """Whose it is."""
    created_at: datetime
    """When it was issued."""


class NewToken(Token):
    """A token that has just been issued."""

    token: str
    """Its text. The service keeps only a hash, and cannot show it again."""


class Quotas(Model):
    """A user's own quotas. Only the fields given are set, and null restores the service's."""

    max_waiting_jobs: int | None = Field(None, ge=0, le=10**9)
    """Jobs that may be queued or running at once."""
    max_stored_bytes: int | None = Field(None, ge=0, le=10**18)
    """The size of all their results in bytes."""


class User(Reply):
    """A user's use of the service, beside the quotas."""

    name: str
    """The user."""
    waiting_jobs: int
    """Queued or running."""
    max_waiting_jobs: int
    """Its quota."""
    stored_bytes: int
    """Of all the user's jobs, finished or not, in bytes."""
    max_stored_bytes: int
    """Its quota in bytes."""


def _scope(user: str) -> str | None:
    return None if user == ADMIN else user


@router.post(
    "/tokens",
    status_code=201,
    response_description="The new token.",
    responses=documented(400, 403, 413, 422),
    openapi_extra=describe(TokenRequest, {"a new user": {"user": "student1"}}),
)
def issue_token(
    _: Admin, request: Annotated[TokenRequest, Depends(body(TokenRequest))], service: TheService
) -> NewToken:
    """For the admin: issue a token, and make its user if need be."""
    row, text = service.storage.accounts.issue(request.user)
    return NewToken(id=row.id, user=row.user_name, created_at=moment(row.created_at), token=text)


@router.get("/tokens")
def list_tokens(user: Caller, service: TheService) -> list[Token]:
    """Your tokens. The admin sees everybody's."""
    rows = service.storage.accounts.tokens(_scope(user))
    return [Token(id=row.id, user=row.user_name, created_at=moment(row.created_at)) for row in rows]


@router.delete(
    "/tokens/{id}",
    status_code=204,
    response_description="It no longer works.",
    responses=documented(404, 422),
)
def revoke_token(
    token_id: Annotated[str, Path(alias="id", pattern=WORD, max_length=64, description="Its id.")],
    user: Caller,
    service: TheService,
) -> None:
    """Revoke one of your tokens. The admin may revoke anybody's."""
    service.storage.accounts.revoke(token_id, _scope(user))


@router.get("/users")
def list_users(user: Caller, service: TheService) -> list[User]:
    """Your use and quotas. The admin sees everybody's."""
    return [User.model_validate(each) for each in service.storage.accounts.usage(_scope(user))]


@router.patch(
    "/users/{name}",
    responses=documented(400, 403, 404, 413, 422),
    openapi_extra=describe(Quotas, {"a terabyte": {"max_stored_bytes": 10**12}}),
)
def set_quotas(
    name: Annotated[str, Path(pattern=WORD, max_length=64, description="The user.")],
    _: Admin,
    quotas: Annotated[Quotas, Depends(body(Quotas))],
    service: TheService,
) -> User:
    """For the admin: set a user's quotas."""
    service.storage.accounts.set_quotas(name, quotas.model_dump(exclude_unset=True))
    return User.model_validate(service.storage.accounts.usage(name)[0])
