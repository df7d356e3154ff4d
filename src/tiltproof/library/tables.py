"""A caller's table as the core's, and its sets back in the same kind of table.

A column means what it would mean if the client had sent it to a server. Typed columns take a
short cut past JSON. Records never touch polars, which can hang in a forked child.
"""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from tiltproof.client import tables as given
from tiltproof.client.cells import is_a
from tiltproof.client.errors import InputError, TiltproofError
from tiltproof.client.results import regrouped_like, shaped_like
from tiltproof.schemas.files import FileOptions
from tiltproof.services.answering.as_columns import columns_of
from tiltproof.services.answering.results import Results
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.common.limits import Limits
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.columns import (
    LARGEST_EXACT_INTEGER,
    NumberColumn,
    VectorColumn,
    text_column,
)
from tiltproof.services.tables.from_json import column_from_values


class CallersTable(Table):
    """A column is copied when it is first asked for, so later edits to the caller's do no harm."""

    def __init__(self, table: given.GivenTable) -> None:
        super().__init__({}, table.rows)
        self.given, self.categorical = table, frozenset(table.categorical)
        self._unreadable: dict[str, InputError] = {}

    @property
    def names(self) -> list[str]:
        return list(self.given.columns)

    def arrived(self, name: str) -> list[object]:
        return self.given.cells(name, 0, self.rows) if self.rows else []

    def _build(self, name: str) -> Column | None:
        if name not in self.given.columns:
            return None if self.rows else column_from_values([])
        try:
            column = _typed_column(self.given.columns[name])
        except BaseException as error:
            if not given.is_library_fault(error) or isinstance(error, TiltproofError):
                raise
            column = None  # polars lacks the type, so it is read cell by cell
        if column is not None:
            return column
        try:
            cells = self.given.cells(name, 0, self.rows, zones=True)
        except InputError as fault:
            self._unreadable[name] = fault
            return NumberColumn(np.full(self.rows, np.nan))
        return column_from_values(cells)

    def column(self, name: str) -> Column:
        """A column that cannot be read is refused if it is asked for, and otherwise kept empty."""
        column = self.exactly(name)
        if name in self._unreadable:
            raise self._unreadable[name]
        return column


def read_table(
    data: Any, columns: given.Columns, options: FileOptions | None, limits: Limits
) -> Table:
    """The table in a frame, an array, a dict of columns, a list of records or a file."""
    if not isinstance(data, str | os.PathLike):
        if options is not None:
            raise InvalidError.at("/file", "file= is for a file's path. Leave it out.")
        return CallersTable(given.table_of(data, columns))
    if columns is not None:
        raise InvalidError("A file names its own columns. Leave columns= out.")
    from tiltproof.services.tables.files import read_file

    return read_file(
        read_bytes(data), Path(data).name, options or FileOptions(), limits, sys.maxsize
    )


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InvalidError(f"A {type(path).__name__} is not a path. Give the name of a file.")
    return Path(path).expanduser()


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        detail = f"{quoted(os.fspath(path))} cannot be read: {error.strerror}. Check the path."
        raise InvalidError(detail) from None


def _typed_column(values: Any) -> Column | None:
    """The column, if its type says what every cell is."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(values):
        if dtype.kind in "biu" or dtype == np.float64:
            return _numbers(np.asarray(values))
        if is_a(values, "numpy", "ndarray") or dtype.kind == "O":
            return None
    if is_a(values, "pandas", "Series"):
        if dtype is not None and dtype.name in ("str", "string"):
            places, texts = values.factorize(use_na_sentinel=False)
            names = [text if isinstance(text, str) else None for text in texts.tolist()]
            return text_column(names, places=places) if any(names) else None
        # Only types that polars and the client read alike go on. Any other is read cell by cell.
        if dtype is None or dtype.kind not in "biufM":
            return None
    elif not any(is_a(values, *kind) for kind in _SERIES):
        return None
    if _unknown_to_polars(values):
        return None
    import polars as pl

    from tiltproof.services.tables.frames import column_from_series

    if is_a(values, "pyarrow", "ChunkedArray") or is_a(values, "pyarrow", "Array"):
        import pyarrow as pa

        # Given a large list of texts outside a table, polars 1.36 and older crash the process.
        values = pl.DataFrame(pa.table({"values": values})).to_series()
    series = pl.Series(values)
    return None if series.dtype == pl.Object else column_from_series(series)


def _unknown_to_polars(values: Any) -> bool:
    """Whether it is of an Arrow type that polars would misread, or panic at."""
    kind = getattr(getattr(values, "dtype", None), "pyarrow_dtype", getattr(values, "type", None))
    if not is_a(kind, "pyarrow", "DataType"):
        return False
    from tiltproof.services.tables.files.foreign import is_foreign

    return is_foreign(kind)


_SERIES = (("polars", "Series"), ("pyarrow", "ChunkedArray"), ("pyarrow", "Array"))


def _numbers(array: np.ndarray) -> Column | None:
    numbers = np.array(array, np.float64, order="C")
    if array.ndim == 2 and array.shape[1] and array.dtype.kind != "b":
        return VectorColumn(numbers)
    rounded = array.dtype.kind in "iu" and np.abs(numbers).max(initial=0) >= LARGEST_EXACT_INTEGER
    if array.ndim != 1 or rounded:
        return None
    return NumberColumn(numbers, "boolean" if array.dtype.kind == "b" else "number")


def sets_like(table: Table, prediction: Results) -> Any:
    """The sets in the kind of table that the rows came in. A file gives records."""
    id_column = prediction.echoes.get("id")
    columns, answered = columns_of(prediction), prediction.faults.table
    by = list(answered.by)
    if not isinstance(table, CallersTable):
        echoed = {name: answered.cells(name) for name in (*by, id_column) if name is not None}
        return shaped_like(
            given.GivenTable("records", answered.rows, echoed), columns, id_column, by
        )
    if answered.origins is None:
        return shaped_like(table.given, columns, id_column)
    return regrouped_like(table.given, columns, id_column, by, answered.origins.tolist())
