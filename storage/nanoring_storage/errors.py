"""What the ledger and the stores refuse. The API turns each into an HTTP status."""

from nanoring_engine.base.errors import NanoringError


class NotFoundError(NanoringError):
    """It does not exist, or it is another user's."""


class UnknownTokenError(NanoringError):
    """It lets nobody in."""


class ForbiddenError(NanoringError):
    """The caller may see it, but not do this."""


class ConflictError(NanoringError):
    """The job's state does not allow it."""


class QuotaError(NanoringError):
    """The user has too much waiting or stored."""


class DamagedError(NanoringError):
    """A stored file is missing or fails its checksum."""


class SetupError(NanoringError):
    """The settings, the database and the store do not fit together."""


def no_such_user() -> NotFoundError:
    return NotFoundError("There is no such user. Issuing a token makes one.")
