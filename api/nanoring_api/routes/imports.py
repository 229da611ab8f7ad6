"""Uploaded files as parts of a spec, and the example specs."""

import json
from collections.abc import AsyncGenerator
from typing import Annotated, Any, Literal

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import ConfigDict
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from nanoring_api.bodies import read_bytes
from nanoring_api.context import Caller, TheService
from nanoring_api.job_models import Reply
from nanoring_api.problems import documented
from nanoring_engine.base.errors import refusal
from nanoring_engine.examples import examples
from nanoring_engine.readers import SIDE_FILES, ImportOptions, Source, read_part

router = APIRouter(tags=["specs"])

_FILES = ("file", *SIDE_FILES)
_BINARY = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "required": ["file"], "properties": dict.fromkeys(_FILES, _BINARY)}
_CONTENT = {
    "multipart/form-data": {"schema": _FORM},
    "application/octet-stream": {"schema": _BINARY},
}


class _Options(ImportOptions):
    model_config = ConfigDict(strict=False)  # a query holds only text


class Import(Reply):
    """A file as a part of a spec."""

    field: Literal["system", "phonons"]
    """Where it goes in a spec."""
    value: dict[str, Any]
    """A `custom` system, or a `local` or `spectral_density` bath."""
    warnings: list[str]
    """Reasons to doubt the reading."""
    summary: str
    """What was read, with a bath's reorganization energy λ and its total Huang–Rhys factor ΣS."""


@router.post(
    "/imports",
    responses=documented(400, 413, 422),
    openapi_extra={"requestBody": {"required": True, "content": _CONTENT}},
)
async def import_file(
    options: Annotated[_Options, Query()], _: Caller, request: Request, service: TheService
) -> Import:
    """Read a Hamiltonian, a structure, or a bath's modes or density. Send the file as the body,
    or as a form with `dipoles`, `positions` and `site_energies` beside it. Nothing is stored."""
    content = await read_bytes(request, service.settings.max_body_bytes)
    sources = {"file": Source("file", content)}
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        sources = await _uploads(request, content)
    beside = map(sources.get, SIDE_FILES)
    return Import(**vars(await run_in_threadpool(read_part, sources["file"], options, *beside)))


async def _uploads(request: Request, content: bytes) -> dict[str, Source]:
    async def stream() -> AsyncGenerator[bytes, None]:
        yield content

    try:
        form = await MultiPartParser(request.headers, stream(), max_files=4, max_fields=4).parse()
    except (MultiPartException, FormParserError, LookupError, ValueError):
        raise HTTPException(400, "The body is no form of up to four files. Correct it.") from None
    sources: dict[str, Source] = {}
    try:
        for name, upload in form.multi_items():
            if name not in _FILES or name in sources or not isinstance(upload, UploadFile):
                remedy = (
                    f"Send each of {', '.join(_FILES)} once, as a file, and options in the query."
                )
                raise refusal(name, None, "not a file that is expected", remedy)
            sources[name] = Source(upload.filename or name, await upload.read())
    finally:
        await form.close()
    if "file" not in sources:
        raise refusal("file", None, "required", "Add it to the form.")
    return sources


@router.get("/examples")
def list_examples(_: Caller) -> dict[str, dict[str, Any]]:
    """The example specs, by name."""
    return {name: json.loads(text) for name, text in examples().items()}
