"""Files that a request sends: one as its body, or several as a form."""

from collections.abc import AsyncGenerator, Sequence
from typing import Any

from fastapi import HTTPException, Request
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from nanoring_api.bodies import read_bytes
from nanoring_engine.base.errors import refusal
from nanoring_engine.readers import Source

_BINARY = {"type": "string", "format": "binary"}


def request_body(names: Sequence[str]) -> dict[str, Any]:
    """For the OpenAPI document. The first name is required."""
    form = {"type": "object", "required": [names[0]], "properties": dict.fromkeys(names, _BINARY)}
    content = {
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": _BINARY},
    }
    return {"requestBody": {"required": True, "content": content}}


async def read_uploads(request: Request, names: Sequence[str], limit: int) -> dict[str, Source]:
    """A body that is no form is the first of them."""
    content = await read_bytes(request, limit)
    if not request.headers.get("content-type", "").lower().startswith("multipart/"):
        return {names[0]: Source(names[0], content)}

    async def stream() -> AsyncGenerator[bytes, None]:
        yield content

    try:
        form = await MultiPartParser(request.headers, stream(), max_files=4, max_fields=4).parse()
    except (MultiPartException, FormParserError, LookupError, ValueError):
        raise HTTPException(400, "The body is no form of up to four files. Correct it.") from None
    sources: dict[str, Source] = {}
    try:
        for name, upload in form.multi_items():
            if name not in names or name in sources or not isinstance(upload, UploadFile):
                remedy = (
                    f"Send each of {', '.join(names)} once, as a file, and options in the query."
                )
                raise refusal(name, None, "not a file that is expected", remedy)
            sources[name] = Source(upload.filename or name, await upload.read())
    finally:
        await form.close()
    if names[0] not in sources:
        raise refusal(names[0], None, "required", "Add it to the form.")
    return sources
