"""Tokens, users and quotas."""

from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query
from pydantic import Field

from nanoring_api.bodies import body, describe
from nanoring_api.context import Admin, Caller, TheService
from nanoring_api.job_models import Reply, moment
from nanoring_api.problems import documented
from nanoring_engine.base.errors import refusal
from nanoring_engine.base.validation import WORD, Model
from nanoring_storage.constants import ADMIN
from nanoring_storage.ledger import schema
from nanoring_storage.quantities import Size, Span, seconds_of

router = APIRouter(tags=["users"])


class TokenRequest(Model):
    """Whom a token is for."""

    user: str = Field(pattern=WORD, max_length=64)
    """Letters, digits and `._@-`. A new name makes a new user."""
    expires_in: Span | None = None
    """How long it works, such as `90d`: in s, min, h, d or w. By default until it is revoked."""


class Token(Reply):
    """A token, without its text."""

    id: str
    """What to revoke it by."""
    user: str
    """Whose it is."""
    created_at: datetime
    """When it was issued."""
    expires_at: datetime | None
    """When it stops working, if ever."""


class NewToken(Token):
    """A token that has just been issued."""

    token: str
    """Its text. The service keeps only a hash, and cannot show it again."""


class Quotas(Model):
    """Only the fields given are set. Null restores the service's own quota."""

    max_waiting_jobs: int | None = Field(None, ge=0, le=10**9)
    """Jobs that may be queued or running at once."""
    max_stored_bytes: Size | None = None
    """The size of all their results: in bytes, or such as `10GB` or `2TiB`."""
    disabled: bool = False
    """Whether the user's tokens are refused. The jobs stay, and go on."""


class User(Reply):
    """A user's use of the service, beside the quotas."""

    name: str
    """The user."""
    disabled: bool
    """Whether the user's tokens are refused."""
    cpu_seconds: float
    """The time that workers have spent on the user's jobs, deleted ones too, in s."""
    waiting_jobs: int
    """Queued or running."""
    max_waiting_jobs: int
    """Its quota."""
    stored_bytes: int
    """Of all the user's jobs, finished or not, in bytes."""
    max_stored_bytes: int
    """Its quota in bytes."""


UserName = Annotated[str, Path(pattern=WORD, max_length=64, description="The user.")]


def _token(row: schema.Token) -> dict[str, Any]:
    times = {"created_at": row.created_at, "expires_at": row.expires_at}
    return {"id": row.id, "user": row.user_name, **{n: t and moment(t) for n, t in times.items()}}


def _scope(user: str) -> str | None:
    return None if user == ADMIN else user


@router.post(
    "/tokens",
    status_code=201,
    response_description="The new token.",
    responses=documented(400, 403, 409, 413, 422),
    openapi_extra=describe(TokenRequest, {"a new user": {"user": "student1"}}),
)
def issue_token(
    _: Admin, request: Annotated[TokenRequest, Depends(body(TokenRequest))], service: TheService
) -> NewToken:
    """For the admin: issue a token, and make its user if need be."""
    seconds = seconds_of(request.expires_in) if request.expires_in else None
    row, text = service.storage.accounts.issue(request.user, seconds)
    return NewToken(**_token(row), token=text)


@router.get("/tokens")
def list_tokens(user: Caller, service: TheService) -> list[Token]:
    """Your tokens. The admin sees everybody's."""
    rows = service.storage.accounts.tokens(_scope(user))
    return [Token(**_token(row)) for row in rows]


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
    responses=documented(400, 403, 404, 409, 413, 422),
    openapi_extra=describe(Quotas, {"a terabyte": {"max_stored_bytes": "1TB"}}),
)
def set_quotas(
    name: UserName,
    _: Admin,
    quotas: Annotated[Quotas, Depends(body(Quotas))],
    service: TheService,
) -> User:
    """For the admin: set a user's quotas, or disable or enable the user."""
    service.storage.accounts.update(name, quotas.model_dump(exclude_unset=True))
    return User.model_validate(service.storage.accounts.usage(name)[0])


@router.delete(
    "/users/{name}",
    status_code=204,
    response_description="The user is gone.",
    responses=documented(403, 404, 409, 422),
)
def remove_user(
    name: UserName,
    _: Admin,
    service: TheService,
    jobs: Annotated[Literal["delete"] | None, Query(description="Delete the user's jobs.")] = None,
    give_to: Annotated[
        str | None, Query(pattern=WORD, max_length=64, description="Or give them to this user.")
    ] = None,
) -> None:
    """For the admin: remove a user with all tokens. One who has jobs needs one of the options."""
    if jobs and give_to:
        raise refusal(
            "give_to", give_to, "the jobs are also to be deleted", "Choose one of the two."
        )
    service.storage.oversight.remove_user(name, give_to, bool(jobs))
    service.notifier.notify()
    service.storage.delete_pending()
