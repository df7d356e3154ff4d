"""A table of cells as someone wrote them. A column is read only when it is asked for."""

import re
from collections.abc import Callable, Collection
from functools import cached_property, partial

import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted, suggestion
from tiltproof.services.tables.columns import Column
from tiltproof.services.tables.files.cells import (
    SAMPLED_CELLS,
    DoubtfulColumn,
    as_written,
    column_from_cells,
    present_cells,
)
from tiltproof.services.tables.files.header import NO_HEADER, is_value
from tiltproof.services.tables.files.margins import data_rows
from tiltproof.services.tables.files.numbers import DoubtError, Mark, marks_shown
from tiltproof.services.tables.files.remarks import merged_codes, remarks_on
from tiltproof.services.tables.table import Dialect, Table
from tiltproof.solvers.problem import Integers

_INDEX = re.compile(r"|Unnamed: 0")
_PLAIN_INTEGER = r"^-?[0-9]+$"


class UntypedTable(Table):
    marked = False
    """Whether the file began with the byte-order mark of UTF-8."""

    def __init__(
        self,
        cells: pl.DataFrame,
        names: list[str],
        lines: Integers,
        options: FileOptions,
        notes: list[str],
        delimiter: str | None = None,
        exact: pl.DataFrame | None = None,
    ) -> None:
        """`exact` is like `cells`, and holds the cells that a workbook stores as numbers."""
        filled = cells.select(pl.any_horizontal(pl.all().str.contains(r"\S"))).to_series()
        kept = filled.fill_null(False).to_numpy(writable=True)
        if len(names) == 1:
            kept |= (cells.to_series() == "").fill_null(False).to_numpy()  # a quoted gap
        if kept.any() and not (inner := kept[: np.flatnonzero(kept)[-1]]).all():
            notes.append(
                coded(
                    "lines_left_out",
                    f"Empty rows were left out, the first on line {lines[inner.argmin()]}.",
                )
            )
        if not kept.all():
            cells, lines = cells.filter(kept), lines[kept]
            exact = None if exact is None else exact.filter(kept)
        rows = data_rows(cells, lines, options, notes)
        cells, lines, exact = cells[rows], lines[rows], None if exact is None else exact[rows]
        super().__init__({}, cells.height)
        self.lines, self.notes = lines, notes
        self._options, self._delimiter, self._exact = options, delimiter, exact
        self._cells = _named(cells, names)
        self.source = pl.DataFrame(self._cells)
        first = cells.to_series()
        if _INDEX.fullmatch(names[0]) and first.count() and len(self._cells) > 1:
            self._leave_out_index(first)
        self.aliases = options.aliases
        self._texts = {self._text_column(name) for name in options.text_columns}

    @property
    def names(self) -> list[str]:
        return list(self._cells)

    def _leave_out_index(self, first: pl.Series) -> None:
        """Drop a first column of row numbers from `names`. One of row names stays.

        A reply still echoes the numbers, unless they only count up from 0 or 1.
        """
        numbers = first.cast(pl.Int64, strict=False)
        if numbers.count() == first.count():
            name = next(iter(self._cells))
            del self._cells[name]
            if numbers[0] not in (0, 1) or (numbers.diff() != 1).any():
                self.index = name

    def expect(self, fits: Callable[[Table], bool]) -> None:
        values = [name for name in self._cells if is_value(name)]
        if values and not self._options.names and not fits(self):
            below = [cells[0] or "" for cells in self._cells.values()] if self.rows else []
            if len(values) >= sum(map(is_value, below)):
                detail = (
                    f"The file lacks a needed column, and its first line, {quoted(self.names)}, "
                    "looks like a row. " + NO_HEADER
                )
                raise InvalidError.at("/file/names", detail)

    def dialect(self) -> Dialect:
        if self._delimiter is None:
            return Dialect()
        points, commas = (len(self._marks_shown.get(mark, [])) for mark in ".,")
        usual = "," if commas > points or (commas == points and self._delimiter == ";") else "."
        decimal = self._options.decimal or usual
        if self._delimiter.isprintable() or self._delimiter == "\t":
            return Dialect(self._delimiter, decimal, self.marked)
        return Dialect(";" if decimal == "," else ",", decimal, self.marked)  # one column

    def read_as_text(self, names: Collection[str]) -> None:
        for name in names:
            self._texts.update(self._headers.matches(name) if self.loose else [name])

    def read_as_ids(self, name: str) -> None:
        cells = self._cells.get(header := self.header(name))
        if cells is not None and not present_cells(cells).str.contains(_PLAIN_INTEGER).all():
            self._texts.add(header)

    def _build(self, name: str) -> Column | None:
        cells = self._cells.get(name)
        if cells is None:
            return None
        if name in self._texts:
            return as_written(cells)
        exact = None if self._exact is None else self._exact[cells.name]
        habit = self._habit(name)
        usual_order = None if habit is None else habit.day_first
        try:
            column = column_from_cells(
                cells, self._options, partial(self._mark, name), exact, usual_order
            )
        except DoubtError as doubt:
            detail = f"{self._cell(name, doubt.row)} " + doubt.reason
            self.notes.append(coded("ambiguous_column", detail + " The column is kept as written."))
            fault = FaultPlace(row=doubt.row, column=name, detail=detail)
            return DoubtfulColumn(as_written(present_cells(cells)).levels(), doubt.kind, fault)
        self.notes += remarks_on(name, column)
        if column.kind == "number":
            self.notes += merged_codes(name, cells)
        return column

    def _cell(self, name: str, row: int) -> str:
        line = row if self.lines is None else self.lines[row]
        return f"Line {line}, column {quoted(name)}: {quoted(self._cells[name][row])}"

    def _mark(self, name: str, row: int) -> Mark | None:
        """The decimal mark of a column like `1,234`, if the rest of the file tells it."""
        shown = {mark for mark, names in self._marks_shown.items() if names != [name]}
        has_point = "." in self._cells[name][row]
        if has_point and "," not in shown and (shown or self._delimiter == ","):
            return "."
        if has_point and not shown and self._delimiter != ";":
            mark = "."
        elif len(shown) == 1 and (self._delimiter, *shown) not in [(",", ","), (";", ".")]:
            (mark,) = shown
        else:
            return None
        word, other = ("point", ",") if mark == "." else ("comma", ".")
        self.notes.append(
            coded(
                "decimal_guessed",
                f"{self._cell(name, row)} was read as in a file with decimal {word}s. "
                "If that is wrong, send " + cure("file.decimal", other) + ".",
            )
        )
        return mark

    @cached_property
    def _marks_shown(self) -> dict[Mark, list[str]]:
        """The columns that show each decimal mark."""
        marks: dict[Mark, list[str]] = {}
        for name, cells in self._cells.items():
            head = cells.head(SAMPLED_CELLS)
            if self._exact is not None:
                head = head.filter(self._exact[cells.name].head(SAMPLED_CELLS).is_null())
            if name not in self._texts:
                for mark in marks_shown(present_cells(head)):
                    marks.setdefault(mark, []).append(name)
        return marks

    def _text_column(self, name: str) -> str:
        if name in self._cells:
            return name
        near = self._headers.matches(name)
        if len(near) == 1 and not self._options.exact_headers:
            return near[0]
        detail = f"The file has no column {quoted(name)}. {suggestion(name, self._cells)}"
        raise InvalidError.at("/file/text_columns", detail)


def _named(cells: pl.DataFrame, names: list[str]) -> dict[str, pl.Series]:
    """A column without a name gets one from its place, or is dropped if it is also empty."""
    columns, taken = {}, set(names)
    for place, (name, series) in enumerate(zip(names, cells.get_columns(), strict=True)):
        if name or series.count():
            label = name or f"column_{place + 1}"
            while not name and label in taken:
                label += "_"
            columns[label] = series
    return columns
