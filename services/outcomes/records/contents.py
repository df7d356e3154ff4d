"""Between tables and the JSON that records hold."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from tiltproof.services.outcomes.store import StoredRecord
from tiltproof.services.tables import Table, table_from_json
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER, NumberColumn, TextColumn

Cells = dict[str, Any]


class OpenRecord(NamedTuple):
    stored: StoredRecord
    request: Cells
    row: Cells
    result: Cells
    outcomes: list[Cells]
    """Each has its `report`, its `hour` and its `cells`."""

    @property
    def labelled(self) -> Cells:
        """The row with the outcome that counts."""
        return self.row | self.outcomes[-1]["cells"] if self.outcomes else self.row


def opened(records: Iterable[StoredRecord]) -> list[OpenRecord]:
    """The layout of a record's content is a stored format."""
    found = []
    for record in records:
        request, names, inputs, (others, result) = orjson.loads(record.content)
        row = dict(zip(names, inputs + others, strict=True))
        found.append(
            OpenRecord(record, request, row, result, orjson.loads(record.outcomes or b"[]"))
        )
    return found


def cells_of(table: Table, header: str) -> list[Any]:
    """A column as JSON values, in one spelling whatever kind of table it came in."""
    column = table.exactly(header).kept()
    if column.kind == "vector" and np.isinf(column.vectors()).any():  # lists of many lengths
        column = table.arrived_as_text(header)
    if isinstance(column, TextColumn):
        codes, names = column.levels()
        return [names[code] for code in codes.tolist()]
    if isinstance(column, NumberColumn) and column.kind == "number" and table.rows > 1:
        values = column.numbers()
        if (np.abs(values) <= LARGEST_EXACT_INTEGER).all():
            whole = values == np.round(values)
            if whole.all():
                return list(values.astype(np.int64).tolist())
            cells = values.tolist()
            for row in np.flatnonzero(whole).tolist():
                cells[row] = int(cells[row])
            return list(cells)
    return [column.cell(row) for row in range(table.rows)]


def table_of(rows: Sequence[Cells]) -> Table:
    """A column that only some of the rows have is missing in the others."""
    names = dict.fromkeys(name for shape in dict.fromkeys(map(tuple, rows)) for name in shape)
    columns = {name: [row.get(name) for row in rows] for name in names}
    # An object with just these two keys would be read as a list of names and a list of rows.
    return table_from_json(list(rows) if names.keys() <= {"columns", "data", "index"} else columns)


def distinct(records: Sequence[OpenRecord], inputs: Sequence[str]) -> list[OpenRecord]:
    """One record for each row, however many versions, levels and operations answered it."""
    latest = {
        (each.stored.id, orjson.dumps([each.row.get(name) for name in inputs])): each
        for each in records
    }
    return list(latest.values())
