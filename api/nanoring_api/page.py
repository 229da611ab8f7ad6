"""The web page. Its files need no token: all that it shows comes from the routes under /v1."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import FileResponse

router = APIRouter(include_in_schema=False)

_FILES = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob: data:; "
    "style-src 'self' 'unsafe-inline'; "  # as Plotly needs
    "frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "Cache-Control": "no-cache",
}


@router.get("/")
def index() -> FileResponse:
    return static_file("index.html")


@router.get("/docs")
def documentation() -> FileResponse:
    return static_file("docs.html")


@router.get("/static/plotly.min.js")
def plotly() -> FileResponse:
    """From the installed package, which is not imported."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise HTTPException(404, "The package plotly is missing. Install nanoring again.")
    script = Path(package.origin).with_name("package_data") / "plotly.min.js"
    return FileResponse(
        script, headers={"Cache-Control": "max-age=86400"}, media_type=_TYPES[".js"]
    )


@router.get("/static/{name}")
def static_file(name: str) -> FileResponse:
    if name not in _FILES:
        raise HTTPException(404, "The page has no such file.")
    return FileResponse(_FILES[name], headers=_HEADERS, media_type=_TYPES.get(_FILES[name].suffix))
