"""Make one row of the rows that share some columns, as a total and a pivot do."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from tiltproof.services.common.errors import FaultPlace
from tiltproof.services.tables.columns import Column
from tiltproof.services.tables.faults import Faults
from tiltproof.services.tables.table import Flaw, Table
from tiltproof.solvers.problem import Integers, Mask


def cell_codes(column: Column) -> Integers:
    """Equal cells get equal codes."""
    if column.kind != "vector":
        return column.levels().codes
    return np.unique(np.nan_to_num(column.vectors()), axis=0, return_inverse=True)[1].ravel()


def column_of(table: Table, name: str) -> Column:
    """By a request's name or by the table's own, which may be much like another of its own."""
    return table.exactly(_header_of(table, name))


def _header_of(table: Table, name: str) -> str:
    is_own = name in table.names and name not in table.aliases
    return name if is_own else table.header(name)


class Regrouping:
    """The groups come in the order of their first rows."""

    def __init__(self, source: Table, by: Sequence[str]) -> None:
        keys = np.zeros(source.rows, np.int64)
        for name in by:
            codes = cell_codes(column_of(source, name))
            keys = np.unique(keys * (source.rows + 1) + codes, return_inverse=True)[1]
        firsts = np.unique(keys, return_index=True)[1]
        order = np.argsort(firsts)
        self.source, self.by = source, list(by)
        self.firsts: Integers = firsts[order]
        self.codes: Integers = np.argsort(order)[keys]
        """The group of each of the source's rows."""
        self._taken: dict[str, tuple[Column, Integers]] = {}
        self.flaws: list[Flaw] = []
        for flaw in source.flaws:
            if flaw.always:
                self._inherit(flaw.column, flaw.rows, flaw.place, always=True)

    def __len__(self) -> int:
        return len(self.firsts)

    def take(self, name: str, rows: Integers) -> Column:
        """A column with one of its cells for each group. A reply gives them as they arrived."""
        column = column_of(self.source, name).take(rows)
        self._taken[name] = column, rows
        return column

    def any(self, rows: Mask) -> Mask:
        """The groups that have one of those rows."""
        return np.bincount(self.codes[rows], minlength=len(self)) > 0

    def blame(self, column: str, faults: Faults, always: bool) -> None:
        """Lay the faults of the source's rows to their groups."""
        if faults:
            self._inherit(column, faults.rows, faults.place, always)

    def refuse(self, column: str, rows: Mask, why: Callable[[int], str], named: str = "") -> None:
        """Make the groups of those rows invalid. `named` is the source's name for the column."""
        faults = Faults(self.source)
        faults.add(rows, named or column, why)
        self.blame(column, faults, always=True)

    def table(self, columns: Mapping[str, Column]) -> Table:
        source, table = self.source, Table(columns, len(self))
        table.by, table.flaws = self.by, self.flaws
        table.origins = self.firsts if source.origins is None else source.origins[self.firsts]
        table.lines = None if source.lines is None else source.lines[self.firsts]
        table.notes, table.loose = list(source.notes), source.loose
        table.aliases = {name: own for name, own in source.aliases.items() if name not in columns}
        table.categorical = source.categorical.intersection(columns)
        table.source = self._arrived(columns)
        return table

    def _arrived(self, columns: Mapping[str, Column]) -> pl.DataFrame | None:
        if (frame := self.source.source) is None:
            return None
        arrived = frame.to_dict()
        cells = {
            name: arrived[header].gather(rows)
            for name, (column, rows) in self._taken.items()
            if columns.get(name) is column and (header := _header_of(self.source, name)) in arrived
        }
        return pl.DataFrame(cells) if cells else None

    def _inherit(
        self, column: str, rows: Mask, place: Callable[[int], FaultPlace], always: bool
    ) -> None:
        marked = np.flatnonzero(rows)
        groups, firsts = np.unique(self.codes[marked], return_index=True)
        blamed = np.zeros(len(self), np.int64)
        blamed[groups] = marked[firsts]
        self.flaws.append(Flaw(column, self.any(rows), lambda at: place(blamed.item(at)), always))
