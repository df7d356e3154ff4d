"""One table under another."""

import math

import numpy as np
import orjson

from tiltproof.services.tables.columns import (
    Column,
    DateColumn,
    Levels,
    NumberColumn,
    TextColumn,
    VectorColumn,
    levels_of,
)
from tiltproof.services.tables.table import Table
from tiltproof.services.tables.zones import Zoning


def stacked(top: Table, bottom: Table) -> Table:
    """A column keeps the kind that it has at the top, unless vectors meet unlike cells.

    One that a table lacks is missing there.
    """
    columns = {}
    for name in dict.fromkeys([*top.names, *bottom.names]):
        upper, lower = (
            table.column(name) if name in table.names else NumberColumn(np.full(table.rows, np.nan))
            for table in (top, bottom)
        )
        columns[name] = _stacked(upper, lower)
        columns[name].zoning = _zoning(upper, lower)
    return Table(columns, top.rows + bottom.rows)


def _zoning(*parts: Column) -> Zoning | None:
    if all(part.zoning is None for part in parts):
        return None
    offsets = [part.zoning.offsets if part.zoning else np.full(len(part), np.nan) for part in parts]
    return Zoning(np.concatenate(offsets))


def _as_text(column: Column) -> Column:
    """Vectors as JSON, so that they can stand beside lists of other lengths and single values."""
    if column.kind != "vector":
        return column
    texts: list[str | None] = []
    for vector in column.vectors().tolist():
        entries = [
            int(each) if each.is_integer() and abs(each) < 2**53 else each for each in vector
        ]
        texts.append(orjson.dumps(entries).decode() if any(map(math.isfinite, vector)) else None)
    return TextColumn(levels_of(texts))


def _stacked(upper: Column, lower: Column) -> Column:
    parts = upper, lower
    present = [part for part in parts if not part.missing().all()] or [upper]
    doubtful = any(part.doubtful for part in parts)
    kind = "text" if doubtful else present[0].kind
    if any(part.kind == "vector" for part in present):
        width = present[0].vectors().shape[1]
        if any(part.kind != "vector" or part.vectors().shape[1] != width for part in present):
            return _stacked(_as_text(upper), _as_text(lower))
        blocks = [
            part.vectors() if part in present else np.full((len(part), width), np.nan)
            for part in parts
        ]
        return VectorColumn(np.vstack(blocks))
    if kind == "date" and all((np.isfinite(part.dates()) | part.missing()).all() for part in parts):
        return DateColumn(np.concatenate([part.dates() for part in parts]))
    numeric = isinstance(present[0], NumberColumn) and not doubtful
    if numeric and all(_fits(part, present[0]) for part in present):
        return NumberColumn(np.concatenate([part.numbers() for part in parts]), kind)
    places: dict[str | None, int] = {}
    codes = []
    for part in parts:
        levels = part.levels()
        recoded = np.array(
            [places.setdefault(each, len(places)) for each in levels.names], np.int64
        )
        codes.append(recoded[levels.codes])
    return TextColumn(
        Levels(np.concatenate(codes), list(places)), "text" if kind in ("boolean", "date") else kind
    )


def _fits(column: Column, like: Column) -> bool:
    """Whether the cells can join that column's numbers or booleans without changing their level."""
    if like.kind == "boolean":
        return bool((np.isin(column.numbers(), (0, 1)) | column.missing()).all())
    return isinstance(column, NumberColumn)
