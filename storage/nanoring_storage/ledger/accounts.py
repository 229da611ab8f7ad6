"""Users, their tokens and their quotas."""

import secrets
from collections.abc import Mapping, Sequence

from sqlalchemy import bindparam, func, select, true
from sqlalchemy.orm import Session

from nanoring_storage.constants import ADMIN
from nanoring_storage.errors import (
    ConflictError,
    NotFoundError,
    QuotaError,
    UnknownTokenError,
    no_such_user,
)
from nanoring_storage.ledger.database import NOW, Database
from nanoring_storage.ledger.schema import ACTIVE, Job, Token, User
from nanoring_storage.settings import Settings
from nanoring_storage.tokens import digest, new_token

_HOLDER = (
    select(User.name, User.disabled, (Token.expires_at <= NOW).label("has_expired"))
    .join(Token)
    .where(Token.digest == bindparam("digest"))
)


class Accounts:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def user_of(self, token: str) -> str:
        """Raises `UnknownTokenError`."""
        with self._database.read() as session:
            found = session.execute(_HOLDER, {"digest": digest(token)}).first()
        if found is None:
            raise UnknownTokenError("The token is unknown or revoked.")
        if found.disabled:
            raise UnknownTokenError(f"The admin has disabled the user {found.name}.")
        if found.has_expired:
            raise UnknownTokenError("The token has expired.")
        return str(found.name)

    def issue(self, user: str, seconds: float | None = None) -> tuple[Token, str]:
        """Make a token that lasts so long, and the user if need be. Its text is returned, and
        stored nowhere."""
        text = new_token()
        with self._database.write() as session:
            if (known := session.get(User, user)) is None:
                session.add(User(name=user))
                session.flush()
            elif known.disabled:
                raise ConflictError(f"The user {user} is disabled. Enable the user first.")
            token = Token(
                id=secrets.token_hex(6), digest=digest(text), user_name=user, created_at=session.now
            )
            token.expires_at = None if seconds is None else session.now + seconds
            session.add(token)
        return token, text

    def tokens(self, user: str | None) -> Sequence[Token]:
        """One user's, or everybody's."""
        query = select(Token).order_by(Token.created_at)
        with self._database.read() as session:
            return session.scalars(query.filter_by(user_name=user) if user else query).all()

    def revoke(self, token_id: str, user: str | None) -> None:
        """With a user, only if the token is that user's."""
        with self._database.write() as session:
            token = session.get(Token, token_id)
            if token is None or user not in {None, token.user_name}:
                raise NotFoundError("There is no such token. The list of tokens has their ids.")
            session.delete(token)

    def usage(self, user: str | None) -> list[dict[str, float | str]]:
        """One user's, or everybody's."""
        own = Job.owner == User.name, Job.parts == 0
        spent = select(func.coalesce(func.sum(Job.cpu_seconds), 0)).where(*own).scalar_subquery()
        query = select(User, spent).order_by(User.name)
        with self._database.read() as session:
            rows = session.execute(query.where(User.name == user) if user else query).all()
            return [
                {
                    "name": each.name,
                    "disabled": each.disabled,
                    "cpu_seconds": round(each.deleted_cpu_seconds + seconds, 3),
                    **_usage(session, each, self._settings),
                }
                for each, seconds in rows
            ]

    def update(self, name: str, changes: Mapping[str, int | None]) -> None:
        """Set some of the user's quotas, and `disabled`."""
        if name == ADMIN and changes.get("disabled"):
            raise ConflictError("The admin cannot be disabled.")
        with self._database.write() as session:
            if (user := session.get(User, name)) is None:
                raise no_such_user()
            for field, value in changes.items():
                setattr(user, field, value)


def check_quotas(session: Session, user: User, settings: Settings, more_bytes: int) -> None:
    """Raise unless the user may have one more job waiting, and store this much more."""
    usage = _usage(session, user, settings)
    if usage["waiting_jobs"] >= usage["max_waiting_jobs"]:
        raise QuotaError(
            f"You have {usage['waiting_jobs']} jobs queued or running, and your quota is "
            f"{usage['max_waiting_jobs']}. Wait for one to end, cancel one, or ask the admin."
        )
    if more_bytes and user.stored_bytes + more_bytes > usage["max_stored_bytes"]:
        raise QuotaError(
            f"This job stores {more_bytes:,} bytes, your others {user.stored_bytes:,}, and your "
            f"quota is {usage['max_stored_bytes']:,}. Delete a job, store less, or ask the admin."
        )


def _usage(session: Session, user: User, settings: Settings) -> dict[str, int]:
    waiting = select(func.count()).where(
        Job.owner == user.name, Job.listed == true(), Job.state.in_(ACTIVE)
    )
    jobs, stored = user.max_waiting_jobs, user.max_stored_bytes
    return {
        "waiting_jobs": session.execute(waiting).scalar_one(),
        "max_waiting_jobs": settings.user_max_waiting_jobs if jobs is None else jobs,
        "stored_bytes": user.stored_bytes,
        "max_stored_bytes": settings.user_max_stored_bytes if stored is None else stored,
    }
