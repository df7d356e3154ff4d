"""Answer a table in parts, with the results and the row numbers of a single request."""

from dataclasses import replace
from itertools import zip_longest

from .errors import ApiError, Json, warned
from .progress import Bar
from .tables import GivenTable
from .transport import Transport

PART_CELLS = 2_000_000


def answer_in_parts(
    transport: Transport,
    table: GivenTable,
    needed: list[str],
    fields: Json,
    most_rows: int,
    bar: Bar,
    path: str,
    whole: str | None = None,
) -> list[Json]:
    """`fields` must pin a version, since a new one may land between two parts.

    `whole` names what keeps the table from being split, if anything does.
    """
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
    if whole:
        size = table.rows
    results: list[Json] = []
    codes: dict[str, str | None] = {}
    start = 0
    while start < table.rows:
        stop = min(start + size, table.rows)
        place = fields.get("first_row", 0) + start
        part = fields | {"data": table.json(names, start, stop), "first_row": place}
        if start:
            part["count_from"] = start
        try:
            reply = transport.post(path, part)
        except ApiError as error:
            if error.status == 413 and whole:
                error.detail += f" With {whole}, the table cannot be sent in parts."
            elif error.status == 413 and stop - start > 1:
                size = (stop - start) // 2
                continue
            if stop < table.rows and any(place.row is not None for place in error.places):
                error.detail += f" Rows from {stop} on were not checked."
            raise
        results += reply["results"]
        codes.update(zip_longest(reply.get("warnings", ()), reply.get("warning_codes", ())))
        bar.show(stop / table.rows)
        start = stop
    warned({"warnings": list(codes), "warning_codes": list(codes.values())})
    return results
