"""Read JSON Lines, or a table in one of the JSON shapes that a request takes."""

import io
import re

import numpy as np

from tiltproof.services.common.errors import InvalidError, MalformedError
from tiltproof.services.tables.columns import Column
from tiltproof.services.tables.files.budget import Budget
from tiltproof.services.tables.files.remarks import remarks_on
from tiltproof.services.tables.from_json import table_from_json
from tiltproof.services.tables.json_pieces import JsonError, loads
from tiltproof.services.tables.table import Table

VALUE_BYTES = 16
"""What each value counts for, since it takes far more memory once parsed than as text."""
_TWO_RECORDS = re.compile(rb"\s*\{[^\n]*\}[ \t\r]*\n\s*\S")


class _JsonFileTable(Table):
    """A JSON table that gathers remarks on its columns, as the other formats do."""

    def __init__(self, table: Table) -> None:
        super().__init__({}, table.rows)
        self.lines, self.notes = table.lines, []
        self._table = table
        self._names = dict.fromkeys(table.names)

    @property
    def names(self) -> list[str]:
        return list(self._names)

    def _build(self, name: str) -> Column | None:
        if self.rows and name not in self._names:
            return None
        column = self._table.column(name)
        self.notes += remarks_on(name, column)
        return column

    def cells(self, name: str) -> list[object]:
        return self._table.cells(name) if name in self._names else super().cells(name)


def read_json(text: bytes, named_lines: bool, budget: Budget) -> Table:
    containers = text.count(b"{") + text.count(b"[")
    budget.check_bytes(VALUE_BYTES * (text.count(b",") + 3 * containers))
    if b"\n" not in text:
        text = text.replace(b"\r", b"\n")
    if _TWO_RECORDS.match(text):
        table = _from_lines(text, budget)
    else:
        value = _parsed(text, 1)
        is_record = isinstance(value, dict) and (
            named_lines or not any(isinstance(each, list | dict) for each in value.values())
        )
        table = table_from_json([value] if is_record else value)
    budget.check_table(table.rows, len(table.names))
    return _JsonFileTable(table)


def _from_lines(text: bytes, budget: Budget) -> Table:
    records, lines = [], []
    for number, line in enumerate(io.BytesIO(text), 1):
        if line.isspace():
            continue
        records.append(_parsed(line.rstrip(), number))
        lines.append(number)
        if not isinstance(records[-1], dict):
            raise InvalidError(f"Line {number} is not an object. Give one JSON object a line.")
        if len(records) > budget.limits.rows:
            budget.limits.check_size(max(len(records), text.count(b"\n")))
    table = table_from_json(records)
    table.lines = np.array(lines, np.int64)
    return table


def _parsed(text: bytes, first_line: int) -> object:
    try:
        return loads(text)
    except JsonError as error:
        line, fault = first_line + error.line - 1, f"{error.fault} at column {error.column}"
    raise MalformedError(f"Line {line} is not valid JSON: {fault}. Mend it there.")
