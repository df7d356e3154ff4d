"""Read request bodies and write replies."""

import asyncio
import csv
import io
from collections.abc import Sequence
from typing import Any, get_origin

import numpy as np
import orjson
from fastapi import Response
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

from tiltproof.app.settings import Settings
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import MalformedError, TooLargeError
from tiltproof.services.tables.json_pieces import JsonError, loads

CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
"""The OpenAPI entry of a route that also answers in CSV."""
SPARE_OBJECTS = 1_000
"""How many JSON objects a body may hold beyond the limit on rows, since not all are rows."""
CONTAINER_VALUES = 4
"""A parsed list or object takes about the memory of this many numbers."""
_PIECE_BYTES = 1 << 20
_FIRST_RESULTS = 256
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def parse_json(body: bytes, settings: Settings) -> object:
    _check_size(body, settings)
    try:
        return loads(body, table_depth=1)
    except JsonError as error:
        fault = f"{error.fault} at line {error.line}, column {error.column}"
    raise MalformedError(
        f"The body is not valid JSON: {fault}. Mend it there."
        if body
        else "The body is empty. Send a JSON object: see /docs for an example."
    )


def _check_size(body: bytes, settings: Settings) -> None:
    """Refuse a body of too many values, as told by its brackets and commas.

    This comes before parsing, since a parsed value takes many times the memory of its text.
    """
    if len(body) < min(settings.max_rows, settings.max_json_values // CONTAINER_VALUES):
        return
    starts = range(0, len(body), _PIECE_BYTES)
    counts = [_count_marks(body[start : start + _PIECE_BYTES]) for start in starts]
    objects, values = sum(each[0] for each in counts), sum(each[1] for each in counts)
    if objects > settings.max_rows + SPARE_OBJECTS or values > settings.max_json_values:
        objects, values = _count_marks_outside_text(body)
    if objects > settings.max_rows + SPARE_OBJECTS:
        raise TooLargeError(
            f"The body holds {objects:,} objects, and the limit on rows is {settings.max_rows:,}. "
            "Send fewer, or raise TILTPROOF_MAX_ROWS."
        )
    if values > settings.max_json_values:
        raise TooLargeError(
            f"The body holds over {settings.max_json_values:,} values, which is the limit. A list "
            f"or object counts as {CONTAINER_VALUES}. Send fewer rows, or raise "
            "TILTPROOF_MAX_JSON_VALUES."
        )


def _count_marks(content: bytes) -> tuple[int, int]:
    objects = content.count(b"{")
    return objects, CONTAINER_VALUES * (objects + content.count(b"[")) + content.count(b",")


def _count_marks_outside_text(body: bytes) -> tuple[int, int]:
    """Count without the marks inside strings. It is slow, so it only confirms a refusal."""
    plain = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    objects, values, inside = 0, 0, False
    for start in range(0, len(plain), _PIECE_BYTES):
        piece = np.frombuffer(plain[start : start + _PIECE_BYTES], np.uint8)
        in_text = np.logical_xor.accumulate(piece == ord('"')) ^ inside
        more_objects, more_values = _count_marks(piece[~in_text].tobytes())
        objects, values, inside = objects + more_objects, values + more_values, in_text[-1]
    return objects, values


def model_reply(model: BaseModel, status: int, location: str) -> Response:
    return Response(model.model_dump_json(), status, {"Location": location}, "application/json")


class LongReply(Response):
    """Sent a piece at a time, since copying it whole would hold up every other request."""

    def __init__(
        self, parts: list[bytes], media_type: str, headers: dict[str, str] | None = None
    ) -> None:
        length = {"Content-Length": str(sum(map(len, parts)))}
        super().__init__(None, 200, (headers or {}) | length, media_type)
        self._parts = parts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        for part in self._parts:
            for start in range(0, len(part), _PIECE_BYTES):
                piece = part[start : start + _PIECE_BYTES]
                await send({"type": "http.response.body", "body": piece, "more_body": True})
                await asyncio.sleep(0)
        await send({"type": "http.response.body"})


def json_reply(content: dict[str, Any]) -> Response:
    """Many `results` are written and freed a piece at a time, which leaves their list empty."""
    results = content["results"]
    if len(results) <= _FIRST_RESULTS:
        return Response(orjson.dumps(content), media_type="application/json")
    head, _, tail = orjson.dumps(content | {"results": []}).partition(b'"results":[]')
    parts, count = [b"]" + tail], _FIRST_RESULTS
    while results:
        check_caller()
        written = orjson.dumps(results[-count:])
        del results[-count:]
        parts.append((b"," if results else head + b'"results":[') + written[1:-1])
        count = max(1, min(8 * count, count * _PIECE_BYTES // len(written)))
    return LongReply(parts[::-1], "application/json")


def csv_reply(model: type[BaseModel], rows: Sequence[BaseModel]) -> Response:
    file = io.StringIO()
    writer = csv.writer(file)
    names = [
        name for name, each in model.model_fields.items() if get_origin(each.annotation) is not list
    ]
    writer.writerow(names)
    writer.writerows([_csv_cell(getattr(row, name)) for name in names] for row in rows)
    return Response(file.getvalue(), media_type="text/csv")


def _csv_cell(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
