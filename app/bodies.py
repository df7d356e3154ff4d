"""Read request bodies and write replies."""

import csv
import io
import json
from collections.abc import Sequence

import orjson
from fastapi import Response
from pydantic import BaseModel

from app.settings import Settings
from services.errors import MalformedError, TooLargeError

SPARE_OBJECTS = 1_000
"""A request has some objects that are not rows."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def parse_json(body: bytes, settings: Settings) -> object:
    _check_size(body, settings)
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        fault = f"{error.msg} at line {error.lineno}, column {error.colno}"
    # Python and pandas write NaN and Infinity, and Windows a byte-order mark. Reading them
    # lets the error name the row. Encoding again refuses whatever else a reply could not hold.
    try:
        value = json.loads(body)
        orjson.dumps(value)
    except (ValueError, TypeError, RecursionError):
        raise MalformedError(
            f"The body is not valid JSON: {fault}. Mend it there."
            if body
            else "The body is empty. Send a JSON object: see /docs for an example."
        ) from None
    return value


def _check_size(body: bytes, settings: Settings) -> None:
    """A parsed value takes many times its bytes, so values are counted first, by their marks."""
    if len(body) < min(settings.max_rows, settings.max_json_values):
        return
    objects = body.count(b"{")
    if objects > settings.max_rows + SPARE_OBJECTS:
        settings.limits.check_size(objects - 1)
    if objects + body.count(b"[") + body.count(b",") > settings.max_json_values:
        raise TooLargeError(
            f"The body holds over {settings.max_json_values:,} values, which is the limit. "
            "Send fewer rows, or raise TILTPROOF_MAX_JSON_VALUES."
        )


def model_reply(model: BaseModel, status: int, location: str) -> Response:
    return Response(model.model_dump_json(), status, {"Location": location}, "application/json")


def json_reply(content: object) -> Response:
    return Response(orjson.dumps(content), media_type="application/json")


def csv_reply(model: type[BaseModel], rows: Sequence[BaseModel]) -> Response:
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(model.model_fields)
    writer.writerows([_csv_cell(value) for _, value in row] for row in rows)
    return Response(file.getvalue(), media_type="text/csv")


def _csv_cell(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + value
    return value
