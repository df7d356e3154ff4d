"""A table of cells as someone wrote them. A column is read only when it is asked for."""

import re
from collections.abc import Collection
from functools import cached_property, partial

import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import cure
from tiltproof.services.errors import InvalidError, Place, quoted, suggestion
from tiltproof.services.tables.columns import Column
from tiltproof.services.tables.files.cells import (
    SAMPLED_CELLS,
    DoubtfulColumn,
    as_written,
    column_from_cells,
    present_cells,
)
from tiltproof.services.tables.files.numbers import DoubtError, Mark, marks_shown
from tiltproof.services.tables.files.remarks import merged_codes, remarks_on
from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Integers

_INDEX = re.compile(r"|Unnamed: 0")
_PLAIN_INTEGER = r"^-?[0-9]+$"
_TOTAL = re.compile(r"(?i)\s*(?:grand )?(?:totals?|sum):?\s*")


class UntypedTable(Table):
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
            notes.append(f"Empty rows were left out, the first on line {lines[inner.argmin()]}.")
        if not kept.all():
            cells, lines = cells.filter(kept), lines[kept]
            exact = None if exact is None else exact.filter(kept)
        super().__init__({}, cells.height)
        self.lines, self.notes = lines, notes
        self._options, self._delimiter, self._exact = options, delimiter, exact
        self._cells = _named(cells, names)
        self.source = pl.DataFrame(self._cells)
        if _INDEX.fullmatch(names[0]) and cells.to_series().count() and len(self._cells) > 1:
            del self._cells[next(iter(self._cells))]
        self._texts = {self._text_column(name) for name in options.text_columns}
        self._note_total(cells, lines)

    @property
    def names(self) -> list[str]:
        return list(self._cells)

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
        try:
            column = column_from_cells(cells, self._options, partial(self._mark, name), exact)
        except DoubtError as doubt:
            detail = f"{self._cell(name, doubt.row)} " + doubt.reason
            self.notes.append(detail + " The column is kept as written.")
            fault = Place(row=doubt.row, column=name, detail=detail)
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
            f"{self._cell(name, row)} was read as in a file with decimal {word}s. "
            "If that is wrong, send " + cure("file.decimal", other) + "."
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
        near = [each for each in self._cells if _folded(each) == _folded(name)]
        if len(near) == 1 and not self._options.exact_headers:
            return near[0]
        detail = f"The file has no column {quoted(name)}. {suggestion(name, self._cells)}"
        raise InvalidError.at("/file/text_columns", detail)

    def _note_total(self, cells: pl.DataFrame, lines: Integers) -> None:
        if self.rows < 3:
            return
        for label in cells.row(-1)[:2]:
            if _TOTAL.fullmatch(label or "") and label not in cells.row(-2):
                self.notes.append(
                    f"Line {lines[-1]} starts with {quoted(label)}, and was read as a row like "
                    "the others. If it sums them up, remove it."
                )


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


def _folded(name: str) -> str:
    return "".join(name.split()).casefold()
