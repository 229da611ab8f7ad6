"""What a `Client` raises."""

from collections.abc import Sequence

from nanoring_engine.base.errors import Mistake, NanoringError, SpecError


class ServiceError(NanoringError):
    """The service refused a request. The message is its own.

    `status` is the HTTP status. With a 422, `mistakes` names each wrong field and its remedy.
    """

    def __init__(self, message: str, status: int = 0, mistakes: Sequence[Mistake] = ()) -> None:
        super().__init__(message)
        self.status, self.mistakes = status, list(mistakes)


class RefusedSpecError(ServiceError, SpecError):
    """So that one `except` serves a `Client` and `simulate`."""

    def __init__(self, message: str, status: int = 0, mistakes: Sequence[Mistake] = ()) -> None:
        NanoringError.__init__(self, message)
        self.status, self.mistakes = status, list(mistakes)

    __str__ = NanoringError.__str__


class UnreachableError(ServiceError):
    """There is no service to ask, or it stayed away for all of the client's patience."""


class JobError(NanoringError):
    """A job that was waited for has failed or been cancelled. `state` says which."""

    def __init__(self, message: str, job_id: str = "", state: str = "") -> None:
        super().__init__(message)
        self.job_id, self.state = job_id, state
