"""A table: named columns of one length."""

from collections.abc import Mapping, Sequence

import numpy as np

from services.errors import InvalidError, Place, quoted, suggestion
from services.tables.columns import Column
from solvers.problem import Floats, Integers


class Table:
    """Immutable. A subclass may build its columns on first use."""

    def __init__(self, columns: Mapping[str, Column], rows: int) -> None:
        self._columns = dict(columns)
        self.rows = rows

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def _build(self, name: str) -> Column | None:
        return None

    def column(self, name: str) -> Column:
        """The named column, or an error that offers the nearest name."""
        column = self._columns.get(name)
        if column is None:
            column = self._build(name)
            if column is None:
                detail = f"The data has no column {quoted(name)}. {suggestion(name, self.names)}"
                raise InvalidError(detail, [Place(column=name, detail=detail)])
            self._columns[name] = column
        return column

    def numbers(self, names: Sequence[str]) -> Floats:
        """(len(names), rows): the numbers of several columns."""
        return np.array([self.column(name).numbers() for name in names])

    def first_cell(self, name: str) -> object:
        """A column's first cell as a JSON value, without building the column if that can be."""
        return self.column(name).cell(0)

    def cells(self, name: str) -> list[object]:
        """A column's cells as JSON values, as near as can be to how they were sent."""
        column = self.column(name)
        return [column.cell(row) for row in range(self.rows)]

    def materialised(self) -> "Table":
        """The same table with every column built, holding on to nothing else."""
        return Table({name: self.column(name) for name in self.names}, self.rows)

    def take(self, rows: Integers) -> "Table":
        return Table({name: self.column(name).take(rows) for name in self.names}, len(rows))

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self._columns.values())
