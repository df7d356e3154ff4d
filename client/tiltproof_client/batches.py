"""Predict a table in parts, with the results and the row numbers of a single request."""

import re
from dataclasses import replace

from .errors import ApiError, Json, warned
from .progress import Bar
from .tables import GivenTable
from .transport import Transport

PART_CELLS = 2_000_000


def predict_in_parts(
    transport: Transport,
    table: GivenTable,
    needed: list[str],
    fields: Json,
    most_rows: int,
    bar: Bar,
    path: str = "/predict-set",
) -> list[Json]:
    """`fields` must pin a version, since a new one may land between two parts."""
    names = [name for name in dict.fromkeys(needed) if name in table.columns]
    if not set(needed) <= set(names):
        # A column is missing. Send the unused ones as blanks, so that the server's error can
        # suggest the nearest name.
        blanks = dict.fromkeys(table.columns, [None] * table.rows)
        table = replace(table, columns=blanks | {name: table.columns[name] for name in names})
        names, most_rows = list(table.columns), min(most_rows, 100)
    first = [cell for name in names for cell in table.cells(name, 0, 1)]
    width = sum(len(cell) if isinstance(cell, list) else 1 for cell in first)
    size = max(1, min(most_rows, PART_CELLS // max(width, 1)))
    results: list[Json] = []
    warnings: list[str] = []
    while (start := len(results)) < table.rows:
        stop = min(start + size, table.rows)
        place = fields.get("first_row", 0) + start
        part = fields | {"data": table.json(names, start, stop), "first_row": place}
        try:
            reply = transport.post(path, part)
        except ApiError as error:
            if error.status == 413 and stop - start > 1:
                size = (stop - start) // 2
                continue
            raise _placed(error, start, stop, table.rows) from None
        for answer in reply["results"]:
            if answer["status"] == "invalid":
                answer["reason"] = _moved(answer["reason"], start)
        results += reply["results"]
        warnings += reply.get("warnings", ())
        bar.show(stop / table.rows)
    warned({"warnings": list(dict.fromkeys(warnings))})
    return results


def _moved(text: str, start: int) -> str:
    """The message with its row counted from the start of the table, and not of the part."""
    return re.sub(r"^Row (\d+)", lambda match: f"Row {int(match[1]) + start}", text)


def _placed(error: ApiError, start: int, stop: int, rows: int) -> ApiError:
    if all(place.row is None for place in error.places):
        return error
    places = [
        p if p.row is None else replace(p, row=p.row + start, detail=_moved(p.detail, start))
        for p in error.places
    ]
    unseen = f" Rows from {stop} on were not checked." if stop < rows else ""
    detail = _moved(error.detail, start)
    shift = len(detail) - len(error.detail)
    cures = [replace(c, start=c.start + shift, end=c.end + shift) for c in error.cures]
    return ApiError(detail + unseen, places, error.status, error.request_id, cures)
