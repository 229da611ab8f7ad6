"""Pictures of results."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from nanoring_api.context import Caller, JobId, TheService
from nanoring_api.problems import documented
from nanoring_api.selection import SELECTION, select, selection_of
from nanoring_api.uploads import read_uploads, request_body
from nanoring_engine.readers.spectra import MeasuredFile, MeasuredOptions, MeasuredUnits, Name

router = APIRouter(tags=["results"], responses=documented(404, 409, 422, 500))

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_PICTURE: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The picture.",
        "content": {"image/png": _BINARY, "image/svg+xml": _BINARY},
    }
}
_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
}


class _Picture:
    def __init__(
        self,
        job_id: JobId,
        request: Request,
        user: Caller,
        service: TheService,
        variable: Annotated[str | None, Query(description="By default an overview.")] = None,
        encoding: Annotated[
            Literal["png", "svg"], Query(alias="format", description="The picture's format.")
        ] = "png",
        units: Annotated[
            Literal["cm-1", "nm"], Query(description="Those of a spectrum's axes.")
        ] = "cm-1",
    ) -> None:
        self._results, self._job = service.storage.results, service.storage.jobs.get(user, job_id)
        self._request, self._asked = request, (variable, encoding, units)

    def response(self, measured: MeasuredFile | None = None) -> Response:
        from nanoring_engine.plots import FORMATS, render  # Matplotlib is slow to import

        options = ["variable", "units", *(MeasuredOptions.model_fields if measured else ())]
        dataset = select(self._results.current(self._job), selection_of(self._request, *options))
        picture = render(dataset, *self._asked, measured)
        return Response(picture, 200, _POLICY, FORMATS[self._asked[1]])


def _described(field: str) -> Any:
    return Query(description=MeasuredOptions.model_fields[field].description)


@router.get("/jobs/{id}/plot", response_class=Response, responses=_PICTURE, openapi_extra=SELECTION)
def plot_result(picture: Annotated[_Picture, Depends()]) -> Response:
    """A picture of the result, or of the mean so far, with bands of one standard error."""
    return picture.response()


@router.post(
    "/jobs/{id}/plot",
    response_class=Response,
    responses=_PICTURE | documented(400, 413),
    openapi_extra=SELECTION | request_body(["measured"]),
)
async def plot_with_measurement(
    picture: Annotated[_Picture, Depends()],
    request: Request,
    service: TheService,
    measured_units: Annotated[MeasuredUnits | None, _described("measured_units")] = None,
    measured_columns: Annotated[Name | None, _described("measured_columns")] = None,
    measured_table: Annotated[Name | None, _described("measured_table")] = None,
) -> Response:
    """The same picture, with a measured spectrum laid over the computed one. Send its table as the
    body, or as the file `measured` of a form. Nothing is stored."""
    sources = await read_uploads(request, ["measured"], service.settings.max_body_bytes)
    options = MeasuredOptions(
        measured_units=measured_units,
        measured_columns=measured_columns,
        measured_table=measured_table,
    )
    return await run_in_threadpool(picture.response, MeasuredFile(sources["measured"], options))
