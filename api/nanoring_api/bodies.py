"""Reads a JSON body, within limits that are checked before it is parsed."""

import json
import re
from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from fastapi import HTTPException, Request
from pydantic import BaseModel, TypeAdapter
from starlette.requests import ClientDisconnect

from nanoring_api.context import Caller, service_of
from nanoring_engine.base.json_data import without_repeats
from nanoring_engine.base.validation import validate
from nanoring_storage.settings import Settings

M = TypeVar("M", bound=BaseModel)

# Nothing here is tried twice, so even a string that never ends takes linear time.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.?)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
# An object, a list or a string costs the parser about as much as this many numbers.
_CONTAINER_WEIGHT = 8
_SMALL_BYTES = 1 << 14


def body(model: type[M]) -> Callable[..., Awaitable[M]]:
    """A dependency. It takes the caller, so that no stranger's body is read."""

    async def read(request: Request, user: Caller) -> M:
        settings = service_of(request).settings
        content = await read_bytes(request, settings.max_body_bytes)
        if len(content) > _SMALL_BYTES:  # and so surely wrong, but slow to show it
            return await service_of(request).helpers.run(user, validated, model, content, settings)
        return validated(model, content, settings)

    return read


def validated(model: type[M], content: bytes, settings: Settings) -> M:
    found: M = validate(_adapter(model), _parse(content, settings))
    return found


@cache
def _adapter(model: type[Any]) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def describe(model: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes `body(model)`."""
    content = {
        "schema": {"$ref": f"#/components/schemas/{model.__name__}"},
        "examples": {name: {"value": value} for name, value in examples.items()},
    }
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


async def read_bytes(request: Request, limit: int) -> bytes:
    too_large = _refusal(f"is over {limit:,} bytes", "BYTES")
    declared = request.headers.get("content-length", "0")
    if len(declared) > 18 or (declared.isdecimal() and int(declared) > limit):
        raise too_large
    content = bytearray()
    try:
        async for piece in request.stream():
            content += piece
            if len(content) > limit:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The body broke off. Send it again.") from None
    return bytes(content)


def _parse(content: bytes, settings: Settings) -> object:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):  # as Windows PowerShell writes files
        content = content.decode("utf-16", errors="replace").encode()
    _check_shape(content, settings)
    try:
        return json.loads(content.decode("utf-8-sig"), object_pairs_hook=without_repeats)
    except ValueError as error:
        raise HTTPException(400, f"The body is not valid JSON: {error}. Correct it.") from None


def _check_shape(content: bytes, settings: Settings) -> None:
    most = settings.max_body_values
    bare, strings = _STRING.subn(b"", content, count=most // _CONTAINER_WEIGHT + 1)
    brackets = np.frombuffer(bare.translate(None, _NOT_BRACKETS)[: 2 * most], np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(np.where(opens, 1, -1)).max(initial=0) > settings.max_body_depth:
        raise _refusal(f"is nested over {settings.max_body_depth} deep", "DEPTH")
    if bare.count(b",") + _CONTAINER_WEIGHT * (strings + int(opens.sum())) > most:
        raise _refusal(f"has over {most:,} values", "VALUES")


def _refusal(fault: str, limit: str) -> HTTPException:
    remedy = f"Send less, or have the admin raise NANORING_MAX_BODY_{limit}."
    return HTTPException(413, f"The body {fault}. {remedy}")
