"""The dashboard's page and files. They hold no data, so they need no key."""

import gzip
import hashlib
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

router = APIRouter(include_in_schema=False)

FOLDER = Path(__file__).parents[1] / "dashboard"
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# Plotly adds style elements of its own. Scripts come from this server's files alone.
POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Vary": "Accept-Encoding",
}


@router.head("/")
@router.get("/")
def page(request: Request) -> Response:
    return file("index.html", request)


@router.get("/dashboard/{name:path}")
def file(name: str, request: Request) -> Response:
    path = _files().get(name)
    if path is None:
        raise HTTPException(404)
    packed, tag = _packed(path, path.stat().st_mtime_ns)
    headers = HEADERS | {"ETag": tag}
    if request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    media_type = MEDIA_TYPES[path.suffix]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed, 200, headers | {"Content-Encoding": "gzip"}, media_type)
    return Response(path.read_bytes(), 200, headers, media_type)


@cache
def _files() -> dict[str, Path]:
    """Every name that is served. A request's own text never becomes a path."""
    ours = [path for path in FOLDER.rglob("*") if path.suffix in MEDIA_TYPES]
    plotly = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    files = {path.relative_to(FOLDER).as_posix(): path for path in ours}
    return files | {"plotly.min.js": Path(str(plotly))}


@cache
def _packed(path: Path, modified: int) -> tuple[bytes, str]:
    content = path.read_bytes()
    return gzip.compress(content, 6), f'W/"{hashlib.sha256(content).hexdigest()[:32]}"'
