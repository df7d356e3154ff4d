"""Collect the unusable cells of a table, to refuse the table or to skip their rows."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from tiltproof.schemas import messages
from tiltproof.services.common.errors import LISTED_PLACES, FaultPlace, InvalidError, quoted
from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Floats, Integers, Mask

_MEND_OR_SKIP = "Mend the data, or send " + messages.cure("invalid_rows", "skip") + "."


class _Fault(NamedTuple):
    rows: Mask
    column: str
    explain: Callable[[int], str]


def _explained(fault: _Fault, rows: dict[int, int], row: int) -> str:
    return fault.explain(rows[row])


class Faults:
    """The faults found so far in one table. False while there are none."""

    __slots__ = ("_found", "table")

    def __init__(self, table: Table) -> None:
        self.table = table
        self._found: list[_Fault] = []
        for flaw in table.flaws:
            if flaw.always:
                self.add(flaw.rows, flaw.column, str)  # `place` finds the flaw's own words

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, rows: Mask, column: str, explain: Callable[[int], str]) -> None:
        """Mark rows. `explain(row)` gives the fault and its cure, to follow "Row 3, column x: "."""
        if np.count_nonzero(rows):
            self._found.append(_Fault(rows, column, explain))

    def adopt(self, other: "Faults", rows: Integers) -> None:
        """Take over the faults of another table, whose rows stand for these rows of this one."""
        for fault in other._found:
            theirs = {int(rows[row]): row for row in np.flatnonzero(fault.rows).tolist()}
            marked = np.isin(np.arange(self.table.rows), list(theirs))
            self.add(marked, fault.column, partial(_explained, fault, theirs))

    def add_non_numbers(self, rows: Mask, name: str) -> None:
        """Mark rows whose cell in that column should have been a finite number."""
        column = self.table.column(name)

        def explain(row: int) -> str:
            cell = column.cell(row)
            found = "the value is missing" if cell is None else f"{quoted(cell)} is not usable"
            return f"{found}. Give a finite number."

        self.add(rows, name, explain)

    def numbers(self, name: str) -> Floats:
        """A column's numbers. Cells that are not finite are marked, and read as 1."""
        values = self.table.column(name).numbers()
        if len(values) == 1 and math.isfinite(values.item()):
            return values
        finite = np.isfinite(values)
        if np.count_nonzero(finite) == len(values):
            return values
        self.add_non_numbers(~finite, name)
        return np.where(finite, values, 1.0)

    def add_non_dates(self, rows: Mask, name: str) -> None:
        """Mark rows whose cell in that column should have been a date."""
        column = self.table.column(name)

        def explain(row: int) -> str:
            cell = column.cell(row)
            found = "the value is missing" if cell is None else f"{quoted(cell)} is not a date"
            if isinstance(cell, int | float):
                found += ", though a spreadsheet may have saved one as that number"
            return f'{found}. Give a date such as "2024-03-01" or "2024-03-01T14:30:00".'

        self.add(rows, name, explain)

    def vectors(self, name: str, width: int) -> Floats:
        """A column's vectors. Cells other than `width` finite numbers are marked, and read as 0."""
        values = self.table.column(name).vectors()
        if values.shape[1] != width:
            values = np.full((self.table.rows, width), np.nan)
        finite = np.isfinite(values)
        if finite.all():
            return values
        unusable = np.asarray(~finite.all(axis=1))
        self.add(unusable, name, lambda _: f"give a list of {width} finite numbers.")
        return np.where(finite, values, 0.0)

    @property
    def rows(self) -> Mask:
        """The rows with any fault."""
        marked = np.zeros(self.table.rows, np.bool_)
        for fault in self._found:
            marked |= fault.rows
        return marked

    def place(self, row: int) -> FaultPlace:
        """The first fault of a marked row."""
        fault = next(fault for fault in self._found if fault.rows[row])
        for flaw in self.table.flaws:
            if flaw.column == fault.column and flaw.rows[row]:
                return flaw.place(row)
        said = f"column {quoted(fault.column)}: " + fault.explain(row)
        origins = self.table.origins
        number = self.table.count_from + (row if origins is None else int(origins[row]))
        if self.table.lines is None:
            return FaultPlace(row=number, column=fault.column, detail=f"Row {number}, " + said)
        line = int(self.table.lines[row])
        return FaultPlace(
            row=number, line=line, column=fault.column, detail=f"Line {line}, " + said
        )

    def refuse(self, cure: str = _MEND_OR_SKIP) -> None:
        """Raise an error that lists the first few faults, if there are any."""
        if not self._found:
            return
        marked = np.flatnonzero(self.rows)
        places = [self.place(row) for row in marked[:LISTED_PLACES].tolist()]
        count = f" {len(marked):,} rows have faults." if len(marked) > 1 else ""
        raise InvalidError(places[0]["detail"] + f"{count} " + cure, places, "invalid_rows")
