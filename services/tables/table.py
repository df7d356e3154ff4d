"""A table: named columns of one length."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import orjson

from tiltproof.schemas.export import DateHabit
from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted, suggestion
from tiltproof.services.tables.columns import Column, TextColumn, levels_of
from tiltproof.services.tables.habits import habit_of, on_clock
from tiltproof.services.tables.headers import Headers
from tiltproof.solvers.problem import Floats, Integers, Mask

if TYPE_CHECKING:
    import polars as pl


class Dialect(NamedTuple):
    """How a text file writes its cells."""

    delimiter: str = ","
    decimal: str = "."
    marked: bool = False
    """It starts with a byte-order mark, by which Excel knows UTF-8."""


class Flaw(NamedTuple):
    """Rows of a regrouped table whose fault lies in one of the rows that they were made from."""

    column: str
    rows: Mask
    place: Callable[[int], FaultPlace]
    always: bool
    """Otherwise it matters only where the column is read."""


class Table:
    """Immutable. A subclass may build its columns on first use."""

    lines: Integers | None = None
    """The file's own line number of each row."""
    count_from: int = 0
    """The number that messages give the first row, if this is part of a larger table."""
    notes: list[str] = []  # noqa: RUF012
    """What a reader has to say about the file. Assign a new list: the default is shared."""
    loose: bool = False
    """Whether a name finds a header that differs only in letter case or spaces."""
    aliases: Mapping[str, str] = {}
    """The header to read for each column that a file names differently."""
    index: str | None = None
    """A column of `source` that numbers the rows, and is not among `names`."""
    categorical: frozenset[str] = frozenset()
    """The columns whose type says that their numbers are codes."""
    source: "pl.DataFrame | None" = None
    """The cells as they arrived."""
    habits: Mapping[str, DateHabit] = {}
    """How a calibration's dates were written. Set it before any column is read."""
    by: Sequence[str] = ()
    """If each row was made from several: the columns that those share."""
    origins: Integers | None = None
    """Then, the place of the first of those in the table that was sent."""
    flaws: Sequence[Flaw] = ()

    def __init__(self, columns: Mapping[str, Column], rows: int) -> None:
        self._columns = dict(columns)
        self.rows = rows

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def _build(self, name: str) -> Column | None:
        return None

    @cached_property
    def _headers(self) -> Headers:
        return Headers(self.names, self.aliases)

    def matches_loosely(self, name: str) -> bool:
        return self.loose and bool(self._headers.matches(name))

    def has(self, names: Collection[str]) -> bool:
        own = set(self.names)
        return all(name in own or self.matches_loosely(name) for name in names)

    def require(self, name: str, pointer: str) -> None:
        """Refuse the field at that pointer if the column that it names is absent."""
        if not self.has([name]):
            raise InvalidError.at(pointer, self._no_column(name), "missing_column")

    def _no_column(self, name: str) -> str:
        return f"The data has no column {quoted(name)}. {suggestion(name, self.names)}"

    def expect(self, fits: Callable[["Table"], bool]) -> None:
        """Tell a file, before its first use, how to know a table with the needed columns.

        A workbook picks its sheet by that, and a file without a header says so.
        """

    def dialect(self) -> Dialect:
        return Dialect()

    def read_as_text(self, names: Collection[str]) -> None:
        """Where cells have no types, keep those columns as written, whatever they look like."""

    def read_as_ids(self, name: str) -> None:
        """Where cells have no types, keep a column as written unless it is all plain integers."""

    def header(self, name: str) -> str:
        """The table's own name for the column that a request names."""
        return self._headers.claim(name) if self.loose else name

    def adopt(self, names: Collection[str]) -> dict[str, str]:
        """Match those names to headers, where that can be. Gives the header of each name."""
        headers = self.names
        if not self.loose:
            return dict(zip(headers, headers, strict=True))
        wanted, spellings = set(names), self._headers.spellings
        for name in names:
            found = self._headers.matches(name)
            if wanted.isdisjoint(found) and spellings.keys().isdisjoint(found):
                self.header(name)
        return {spellings.get(header, header): header for header in headers}

    def column(self, name: str) -> Column:
        """The column that a request names, or an error that offers the nearest name."""
        return self.exactly(self._headers.claim(name) if self.loose else name)

    def exactly(self, name: str) -> Column:
        """The column under one of the table's own `names`."""
        column = self._columns.get(name)
        if column is None:
            column = self._build(name)
            if column is None:
                detail = self._no_column(name)
                raise InvalidError(
                    detail, [FaultPlace(column=name, detail=detail)], "missing_column"
                )
            if self.habits and (habit := self._habit(name)):
                column, warnings = on_clock(name, column, habit)
                self.notes = [*self.notes, *warnings]
            self._columns[name] = column
        return column

    def _habit(self, header: str) -> DateHabit | None:
        if header in self.habits or not self.loose:
            return self.habits.get(header)
        alike = (name for name in self.habits if header in self._headers.matches(name))
        return next((self.habits[name] for name in alike), None)

    def own_habits(self) -> dict[str, DateHabit]:
        """What a calibration on these rows is to remember of their dates."""
        return {name: habit for name in self.names if (habit := habit_of(self.exactly(name)))}

    def numbers(self, names: Sequence[str]) -> Floats:
        """(len(names), rows): the numbers of several columns."""
        return np.array([self.column(name).numbers() for name in names])

    def first_cell(self, name: str) -> object:
        """A column's first cell as a JSON value, without building the column if that can be."""
        return self.column(name).cell(0)

    def cells(self, name: str) -> list[object]:
        """A column's cells as JSON values, as near as can be to how they were sent."""
        column = self.exactly(name) if self.loose and name in self.names else self.column(name)
        return [column.cell(row) for row in range(self.rows)]

    def arrived(self, name: str) -> list[object]:
        """As `cells`, but with the lists that a column of vectors drops for their length."""
        header = name if name in self.names else self.header(name)
        if self.source is not None and header in self.source.columns:
            return self.source[header].to_list()
        return self.cells(name)

    def arrived_as_text(self, name: str) -> Column:
        """Those cells as a text column, with JSON for each that is not a text already."""
        texts = [
            cell
            if cell is None or isinstance(cell, str)
            else orjson.dumps(cell, default=str).decode()
            for cell in self.arrived(name)
        ]
        return TextColumn(levels_of(texts))

    def lists(self, name: str) -> Column:
        """A column of lists of any length, each as text. The table keeps it so from then on.

        Left to itself, a column whose lists are mostly of one length drops the others.
        """
        self.read_as_text([name])
        column = self.column(name)
        if column.kind != "text":
            column = self._columns[self.header(name)] = self.arrived_as_text(name)
        return column

    def materialised(self) -> "Table":
        """The same table with every column built, holding on to nothing else.

        A column that was found loosely takes the name that it was asked for by.
        """
        headers = self.adopt(())
        table = Table({name: self.exactly(own).kept() for name, own in headers.items()}, self.rows)
        table.categorical = frozenset(n for n, own in headers.items() if own in self.categorical)
        table.lines, table.notes = self.lines, self.notes
        return table

    def take(self, rows: Integers) -> "Table":
        table = Table({name: self.exactly(name).take(rows) for name in self.names}, len(rows))
        table.notes, table.loose, table.categorical = self.notes, self.loose, self.categorical
        if self.loose:
            table._headers = self._headers
        table.lines = None if self.lines is None else self.lines[rows]
        table.source = None if self.source is None else self.source[rows]
        return table

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self._columns.values())
