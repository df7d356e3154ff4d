"""A record's id, as one text that is the same in every kind of table."""

from contextlib import suppress

import numpy as np
import orjson

from tiltproof.schemas.base import id_columns
from tiltproof.schemas.messages import cure
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.tables import Column, Faults, level_name
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER, NumberColumn

LONGEST_ID = 500
"""In characters. PostgreSQL cannot index a much longer one."""


def need_ids(id_column: str | list[str] | None) -> list[str]:
    if id_column is None:
        detail = "Records are found by id. Name the column of ids in " + cure("id_column") + "."
        raise InvalidError.at("/id_column", detail)
    return id_columns(id_column)


def read_ids(faults: Faults, names: list[str]) -> list[str]:
    """Rows with no usable id are marked."""
    parts = []
    for name in names:
        column = faults.table.column(name)
        faults.add(column.missing(), name, lambda _: "the id is missing. Give every row one.")
        parts.append(_texts(column))
    ids = parts[0] if len(parts) == 1 else list(map(_joined, zip(*parts, strict=True)))
    if ids and (max(map(len, ids)) > LONGEST_ID or "\x00" in "".join(ids)):
        advice = f"give an id of at most {LONGEST_ID} characters, with no null character."
        faults.add(np.array([not is_usable(each) for each in ids]), names[0], lambda _: advice)
    return ids


def _texts(column: Column) -> list[str]:
    if isinstance(column, NumberColumn) and column.kind == "number" and len(column) > 1:
        values = (
            column.numbers()
        )  # whole numbers are the usual ids, and need no sorting into levels
        if ((np.abs(values) <= LARGEST_EXACT_INTEGER) & (values == np.round(values))).all():
            return list(map(str, values.astype(np.int64).tolist()))
    codes, levels = column.levels()
    return [levels[code] or "" for code in codes.tolist()]


def is_usable(name: str) -> bool:
    return len(name) <= LONGEST_ID and "\x00" not in name


def spellings(text: str) -> set[str]:
    """The ids that a text in a query may mean: itself, and the id of several columns it lists."""
    found = {level_name(text)}
    with suppress(orjson.JSONDecodeError):
        parts = orjson.loads(text)
        if isinstance(parts, list) and all(isinstance(each, str | int | float) for each in parts):
            found.add(_joined(tuple(map(level_name, parts))))
    return set(filter(is_usable, found))


def _joined(parts: tuple[str, ...]) -> str:
    return orjson.dumps(parts).decode()
