"""What can go wrong, in words that tell a user what to change."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, replace


class NanoringError(Exception):
    """The base of every error that nanoring raises on purpose."""


@dataclass(frozen=True)
class Mistake:
    """One wrong field of a request."""

    field: str
    value: bool | int | float | str | None
    message: str
    remedy: str

    @classmethod
    def of(cls, field: str, value: object, message: str, remedy: str) -> "Mistake":
        """Cut the field and the value down to something short that JSON can carry."""
        return cls(
            printable(field), _shown(value), printable(message, 1000), printable(remedy, 2000)
        )

    def __str__(self) -> str:
        shown = "" if self.value is None else f" = {self.value!r}"
        return f"{self.field}{shown}: {self.message}. {self.remedy}"


class SpecError(NanoringError, ValueError):
    """A request that cannot be run. `mistakes` names each wrong field and its remedy."""

    def __init__(self, mistakes: Sequence[Mistake]) -> None:
        super().__init__(list(mistakes))
        self.mistakes = list(mistakes)

    def __str__(self) -> str:
        return "\n".join(map(str, self.mistakes))


def under(parent: str, error: SpecError) -> SpecError:
    """The same mistakes, for a spec that is the field `parent` of something larger."""
    return SpecError([replace(m, field=f"{parent}.{m.field}".rstrip(".")) for m in error.mistakes])


def refusal(field: str, value: object, message: str, remedy: str) -> SpecError:
    return SpecError([Mistake.of(field, value, message, remedy)])


class SolverError(NanoringError):
    """A realization that could not be computed as asked."""

    def __init__(self, realization: int, reason: str) -> None:
        super().__init__(realization, reason)
        self.realization = realization
        self.reason = reason

    def __str__(self) -> str:
        return f"Realization {self.realization} {self.reason}"


class UnstableError(SolverError):
    """A truncation that has left the bounds of a quantum state."""


class DeviceError(NanoringError):
    """A device that is missing, too small, or computes wrong numbers."""


def printable(text: str, most: int = 200) -> str:
    """A user's text, cut short, with control characters and lone surrogates spelled out."""
    cut = text if len(text) <= most else text[:most] + "…"
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in cut)


def _shown(value: object) -> bool | int | float | str | None:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value).replace("nan", "NaN")
    if isinstance(value, int):
        return value if abs(value) < 10**30 else "a number of over 30 digits"
    if value is None:
        return None
    return printable(value if isinstance(value, str) else reprlib.repr(value))
