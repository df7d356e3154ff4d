"""Read request bodies and write replies."""

import csv
import io
import json
from collections.abc import Sequence

import orjson
from fastapi import Response
from pydantic import BaseModel

from services.errors import MalformedError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def parse_json(body: bytes) -> object:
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
