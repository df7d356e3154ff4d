"""One table under another."""

import numpy as np

from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted
from tiltproof.services.tables.columns import (
    Column,
    DateColumn,
    Levels,
    NumberColumn,
    TextColumn,
    VectorColumn,
)
from tiltproof.services.tables.table import Table


def stacked(top: Table, bottom: Table) -> Table:
    """A column keeps the kind that it has at the top. One that a table lacks is missing there."""
    columns = {}
    for name in dict.fromkeys([*top.names, *bottom.names]):
        upper, lower = (
            table.column(name) if name in table.names else NumberColumn(np.full(table.rows, np.nan))
            for table in (top, bottom)
        )
        columns[name] = _stacked(name, upper, lower)
    return Table(columns, top.rows + bottom.rows)


def _stacked(name: str, upper: Column, lower: Column) -> Column:
    parts = upper, lower
    present = [part for part in parts if not part.missing().all()] or [upper]
    doubtful = any(part.doubtful for part in parts)
    kind = "text" if doubtful else present[0].kind
    if any(part.kind == "vector" for part in present):
        width = present[0].vectors().shape[1]
        if any(part.kind != "vector" or part.vectors().shape[1] != width for part in present):
            wanted = f"lists of {width} numbers" if kind == "vector" else "single values"
            detail = f"The stored column {quoted(name)} holds {wanted}. Send the same."
            raise InvalidError(detail, [FaultPlace(column=name, detail=detail)])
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
