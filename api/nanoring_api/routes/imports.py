"""Uploaded files as parts of a spec, and the example specs."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import ConfigDict

from nanoring_api.context import Caller, TheService
from nanoring_api.job_models import Reply
from nanoring_api.problems import documented
from nanoring_api.uploads import read_uploads, request_body
from nanoring_engine.ensembles.provenance import InputFile, input_file
from nanoring_engine.examples import examples
from nanoring_engine.readers import SIDE_FILES, ImportOptions, Source, read_part

router = APIRouter(tags=["specs"])

_FILES = ("file", *SIDE_FILES)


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
    input_files: list[InputFile]
    """What was read. Give them with the job, so that its result records them."""


@router.post(
    "/imports",
    response_model=Import,
    responses=documented(400, 413, 422),
    openapi_extra=request_body(_FILES),
)
async def import_file(
    options: Annotated[_Options, Query()], user: Caller, request: Request, service: TheService
) -> Response:
    """Read a Hamiltonian, a structure, or a bath's modes or density. Send the file as the body,
    or as a form with `dipoles`, `positions` and `site_energies` beside it. Nothing is stored."""
    sources = await read_uploads(request, _FILES, service.settings.max_body_bytes)
    text = await service.helpers.run(user, _read, sources, options)
    return Response(text, media_type="application/json")


def _read(sources: Mapping[str, Source], options: ImportOptions) -> str:
    """An `Import`, as JSON."""
    found = read_part(sources["file"], options, *map(sources.get, SIDE_FILES))
    files = [InputFile(**input_file(each.name, each.stored)) for each in sources.values()]
    return Import(**vars(found), input_files=files).model_dump_json()


@router.get("/examples")
def list_examples(_: Caller) -> dict[str, dict[str, Any]]:
    """The example specs, by name."""
    return {name: json.loads(text) for name, text in examples().items()}
