"""Sets as a file, or a document as a page, by the `Accept` header."""

import json
from functools import lru_cache
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response

from tiltproof.app.http.bodies import LongReply
from tiltproof.schemas.messages import coded, dumped_warnings
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.answering.as_file import results_file
from tiltproof.services.answering.results import Results
from tiltproof.services.documents.page import POLICY
from tiltproof.services.tables.writing import MEDIA_TYPES

HEADERS = (
    "X-Calibration",
    "X-Calibration-Version",
    "X-Alpha",
    "X-Warnings",
    "X-Warning-Cures",
    "X-Warning-Codes",
    "X-Notes",
    "X-Step",
)
FILES: dict[int | str, dict[str, Any]] = {200: {"content": {kind: {} for kind in MEDIA_TYPES}}}
"""The OpenAPI entry of a route that also answers with a file."""
WARNING_BYTES = 3_000
"""Proxies refuse headers of over 4 KB."""


def wanted_type(request: Request) -> str | None:
    """The file type that the caller likes best, or None for JSON."""
    return _best_type(request.scope["header_map"].get(b"accept"))


@lru_cache(maxsize=64)
def _best_type(accept: bytes | None) -> str | None:
    best, liking = None, 0.0
    for entry in (accept or b"").decode("latin-1").lower().replace(" ", "").split(","):
        kind, *parameters = entry.split(";")
        try:
            quality = next((float(each[2:]) for each in parameters if each.startswith("q=")), 1.0)
        except ValueError:
            continue
        if quality > liking and (kind in MEDIA_TYPES or kind == "application/json"):
            best, liking = kind if kind in MEDIA_TYPES else None, quality
    return best


def _headers(warnings: list[str]) -> list[str]:
    """As many warnings as fit, their cures and their codes, as JSON lists in ASCII."""
    kept = warnings[:20]
    while True:
        sent = list(kept)
        if more := len(warnings) - len(kept):
            sent.append(coded("more_warnings", f"There are {more} more: see POST /columns."))
        headers = [json.dumps(each) for each in dumped_warnings(sent).values()]
        if sum(map(len, headers)) <= WARNING_BYTES:
            return headers
        kept.pop()


def file_reply(results: Results, media_type: str, request: RowsQuestion) -> Response:
    _, content = results_file(results, request, MEDIA_TYPES[media_type])
    values = (
        quote(results.calibration.summary.name),
        str(results.calibration.summary.version),
        ", ".join(map(repr, results.alphas)),
        *_headers(results.warnings),
        str(len(results.notes)),
        str(results.about.get("step", "")),
    )
    headers = dict(zip(HEADERS, values, strict=True))
    return LongReply([content], media_type, {k: v for k, v in headers.items() if v})


def wants_page(request: Request) -> bool:
    accept = request.headers.get("accept", "").lower()
    return accept.partition(",")[0].partition(";")[0].strip() == "text/html"


def page_reply(html: str) -> Response:
    headers = {"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff"}
    return Response(html, media_type="text/html", headers=headers)
