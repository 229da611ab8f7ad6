"""Results by slice, and as a Zarr store."""

import itertools
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, Literal

import xarray as xr
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from nanoring_api import encodings
from nanoring_api.context import Caller, JobId, TheService
from nanoring_api.job_models import Reply
from nanoring_api.problems import documented
from nanoring_api.selection import SELECTION, select, selection_of
from nanoring_engine.base.errors import printable
from nanoring_engine.base.validation import choose_from
from nanoring_engine.ensembles.provenance import InputFile
from nanoring_storage.errors import ConflictError, NotFoundError

router = APIRouter(tags=["results"], responses=documented(404, 409, 422, 500))

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_MEDIA_TYPES = {"json": "application/json", "npy": "application/x-npy", "csv": "text/csv"}
_READ_AHEAD = 1 << 20  # damage within this many bytes gets a problem document, not a broken reply


class Described(Reply):
    """A variable or a coordinate."""

    dims: list[str]
    """Its dimensions, in order."""
    shape: list[int]
    """Their sizes."""
    dtype: str
    """`float64`, `complex128`, `int64` or `str`."""
    units: str
    """`1` for a pure number."""
    long_name: str
    """What it is."""


class Provenance(Reply):
    """How a result was made."""

    created_at: datetime
    """When it was finished."""
    build: dict[str, str]
    """Of the worker that finished it: versions, the git commit, and a hash of the engine."""
    input_files: list[InputFile]
    """As they were given with the job that first computed it."""


class Contents(Reply):
    """What a result holds."""

    partial: bool
    """Whether the means are over only the chunks finished so far."""
    realizations: int
    """How many the means are over."""
    variables: dict[str, Described]
    """`X` is a mean, `X_sem` its standard error, and `X_samples` each realization."""
    coords: dict[str, Described]
    """What a slice can select by."""
    attrs: dict[str, Any]
    """The spec, the format version, and what computed it."""
    zarr: str | None
    """The path of the store, once the job has succeeded."""
    provenance: Provenance | None
    """Once the job has succeeded, unless that was under version 0.1.0."""


class Slice(Reply):
    """Part of a variable."""

    name: str
    """The variable."""
    dims: list[str]
    """A dimension of which one value was selected is dropped."""
    shape: list[int]
    """The size of each."""
    dtype: str
    """`float64`, `complex128`, `int64` or `str`."""
    units: str
    """`1` for a pure number."""
    long_name: str
    """What it is."""
    partial: bool
    """Whether it is the mean over only the chunks finished so far."""
    realizations: int
    """How many a mean is over."""
    coords: dict[str, Any]
    """A list for each dimension, and one value for each that was dropped."""
    data: Any
    """Nested lists, with NaN as null. Complex data is `{"real": …, "imag": …}`."""


@router.get("/jobs/{id}/results")
def list_results(job_id: JobId, user: Caller, service: TheService) -> Contents:
    """The variables, with their dimensions, shapes and units."""
    job = service.storage.jobs.get(user, job_id)
    dataset = service.storage.results.current(job)
    is_partial = job.state != "succeeded"
    made = None if is_partial else service.storage.results.published(job).provenance

    def described(names: Any) -> dict[str, Described]:
        return {name: _describe(dataset.variables[name]) for name in names}

    return Contents(
        partial=is_partial,
        realizations=dataset.attrs["realizations"],
        variables=described(dataset.data_vars),
        coords=described(dataset.coords),
        attrs=dataset.attrs,
        zarr=None if is_partial else f"/v1/jobs/{job_id}/zarr",
        provenance=Provenance(**made) if made else None,
    )


def _describe(variable: xr.Variable) -> Described:
    return Described(
        dims=list(map(str, variable.dims)),
        shape=list(variable.shape),
        dtype=encodings.dtype_name(variable.dtype),
        units=variable.attrs["units"],
        long_name=variable.attrs["long_name"],
    )


@router.get(
    "/jobs/{id}/results/{variable}",
    response_model=Slice,
    responses={
        200: {
            "description": "The slice. The headers `Nanoring-Partial` and `Nanoring-Realizations` "
            "say the same as the JSON fields.",
            "content": {"application/x-npy": _BINARY, "text/csv": {"schema": {"type": "string"}}},
        }
    },
    openapi_extra=SELECTION,
)
def read_result(
    job_id: JobId,
    variable: Annotated[str, Path(description="Its name.", examples=["population"])],
    request: Request,
    user: Caller,
    service: TheService,
    encoding: Annotated[
        Literal["json", "npy", "csv"], Query(alias="format", description="The reply's format.")
    ] = "json",
) -> Response:
    """A variable, or a slice of it. Until the job has succeeded, its mean so far."""
    job = service.storage.jobs.get(user, job_id)
    mean = variable.removesuffix("_sem")
    dataset = service.storage.results.current(job, lambda name: name == mean)
    is_partial = job.state != "succeeded"
    if variable not in dataset.variables:
        if is_partial and variable.endswith("_samples"):
            raise ConflictError(
                f"The job is {job.state}. Samples can be read once it has succeeded."
            )
        names = list(map(str, service.storage.results.current(job).data_vars))
        remedy = choose_from(names, variable)
        raise NotFoundError(f"The result has no variable '{printable(variable)}'. {remedy}")
    array = encodings.plain(select(dataset[variable], selection_of(request)))
    count = dataset.attrs["realizations"]
    headers = {"Nanoring-Partial": str(is_partial).lower(), "Nanoring-Realizations": str(count)}
    if encoding == "json":
        pieces = encodings.as_json(array, {"partial": is_partial, "realizations": count})
    else:
        filename = f"{variable}{'.partial' * is_partial}.{encoding}"
        headers["Content-Disposition"] = f'attachment; filename="{filename}"'
        pieces = encodings.as_npy(array) if encoding == "npy" else encodings.as_csv(array)
    if encoding == "npy":
        headers["Content-Length"] = str(len(encodings.npy_header(array)) + array.nbytes)
    return _stream(pieces, headers, _MEDIA_TYPES[encoding])


@router.get(
    "/jobs/{id}/archive",
    response_class=Response,
    responses={200: {"description": "The archive.", "content": {"application/zip": _BINARY}}},
)
def download_result(job_id: JobId, user: Caller, service: TheService) -> Response:
    """The whole Zarr store as one zip file, which unpacks to the folder `ID.zarr`."""
    store = service.storage.results.published(service.storage.jobs.get(user, job_id))
    members = ((f"{job_id}.zarr/{key}", store.read(key)) for key in store.all_keys())
    headers = {"Content-Disposition": f'attachment; filename="{job_id}.zarr.zip"'}
    return _stream(encodings.as_zip(members), headers, "application/zip")


def _stream(pieces: Iterator[bytes], headers: dict[str, str], media_type: str) -> Response:
    start = bytearray()
    for piece in pieces:
        start += piece
        if len(start) > _READ_AHEAD:
            return StreamingResponse(
                itertools.chain([bytes(start)], pieces), 200, headers, media_type
            )
    return Response(bytes(start), 200, headers, media_type)


@router.head("/jobs/{id}/zarr/{key:path}", include_in_schema=False)
@router.get(
    "/jobs/{id}/zarr/{key:path}",
    response_class=Response,
    responses={
        200: {
            "description": "The key's content.",
            "content": {"application/octet-stream": _BINARY},
        },
        206: {
            "description": "The `Range` of it.",
            "content": {"application/octet-stream": _BINARY},
        },
    },
)
def read_zarr(
    job_id: JobId,
    key: Annotated[str, Path(description="A key of the store.", examples=["zarr.json"])],
    request: Request,
    user: Caller,
    service: TheService,
) -> Response:
    """The read-only Zarr v3 store. Give the URL up to `/zarr` to `xarray.open_zarr`."""
    content = service.storage.results.published(service.storage.jobs.get(user, job_id)).read(key)
    size, status, headers = len(content), 200, {"Accept-Ranges": "bytes"}
    wanted = re.fullmatch(r"bytes=([0-9]{0,18})-([0-9]{0,18})", request.headers.get("range", ""))
    if wanted and any(wanted.groups()):
        first, last = wanted.groups()
        start = int(first) if first else max(size - int(last), 0)
        stop = min(int(last) + 1, size) if first and last else size
        if start >= stop:
            detail = f"The range lies outside the key's {size} bytes."
            raise HTTPException(416, detail, {"Content-Range": f"bytes */{size}"})
        headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
        content, status = content[start:stop], 206
    return Response(content, status, headers, "application/octet-stream")
