"""Sizes and spans of time as people write them: `10GB`, `90d`."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ByteSize, Field, TypeAdapter

from nanoring_engine.base.errors import refusal

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
_SPAN = re.compile(rf"([0-9]{{1,5}}(?:\.[0-9]{{1,6}})?) ?({'|'.join(_SECONDS)})")
_SIZE = re.compile(r"[0-9]{1,19}(\.[0-9]{1,9})? ?([kKMGTP]i?B|B)?")


def bytes_of(given: object) -> object:
    """Only capital B is taken, because 10Gb may mean bits."""
    if not isinstance(given, str):
        return given
    if not _SIZE.fullmatch(given.strip()):
        raise refusal("", given, "not a size", "Give bytes, or a size such as 500MB, 10GB or 2TiB.")
    return int(given) if given.strip().isdecimal() else int(_BYTES.validate_python(given))


def seconds_of(span: str) -> float:
    if not (found := _SPAN.fullmatch(span.strip())):
        remedy = "Give a number under 100,000 with s, min, h, d or w, such as 90d."
        raise refusal("", span, "not a span of time", remedy)
    return float(found[1]) * _SECONDS[found[2]]


def _checked(span: str) -> str:
    seconds_of(span)
    return span


_BYTES = TypeAdapter(ByteSize)
Size = Annotated[
    int, Field(ge=0, le=10**18), BeforeValidator(bytes_of, json_schema_input_type=int | str)
]
Span = Annotated[str, AfterValidator(_checked), Field(examples=["90d"])]
