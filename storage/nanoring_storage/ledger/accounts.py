"""Users, their tokens and their quotas."""

import secrets
from collections.abc import Mapping, Sequence

from sqlalchemy import func, select, true
from sqlalchemy.orm import Session

from nanoring_storage.errors import NotFoundError, QuotaError
from nanoring_storage.ledger.database import Database
from nanoring_storage.ledger.schema import ACTIVE, Job, Token, User
from nanoring_storage.settings import Settings
from nanoring_storage.tokens import digest, new_token


class Accounts:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database, self._settings = database, settings

    def user_of(self, token: str) -> str | None:
        with self._database.read() as session:
            return session.scalar(select(Token.user_name).where(Token.digest == digest(token)))

    def issue(self, user: str) -> tuple[Token, str]:
        """Make a token, and the user if need be. Its text is returned, and stored nowhere."""
        text = new_token()
        with self._database.write() as session:
            if session.get(User, user) is None:
                session.add(User(name=user))
                session.flush()
            token = Token(
                id=secrets.token_hex(6), digest=digest(text), user_name=user, created_at=session.now
            )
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
                raise NotFoundError("There is no such token. GET /v1/tokens lists their ids.")
            session.delete(token)

    def usage(self, user: str | None) -> list[dict[str, int | str]]:
        """One user's, or everybody's."""
        query = select(User).order_by(User.name)
        with self._database.read() as session:
            users = session.scalars(query.filter_by(name=user) if user else query).all()
            return [{"name": each.name, **_usage(session, each, self._settings)} for each in users]

    def set_quotas(self, name: str, quotas: Mapping[str, int | None]) -> None:
        with self._database.write() as session:
            user = session.get(User, name)
            if user is None:
                raise NotFoundError("There is no such user. POST /v1/tokens makes one.")
            for quota, value in quotas.items():
                setattr(user, quota, value)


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
