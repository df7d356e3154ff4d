"""Refuse a file that is damaged, or that would expand past the limits."""

import csv
import gzip
import inspect
import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from xml.parsers.expat import ExpatError
from zipfile import BadZipFile

import polars as pl
from fastexcel import FastExcelError
from polars.exceptions import PanicException, PolarsError

from tiltproof.services.common.errors import MalformedError, TooLargeError, quoted
from tiltproof.services.common.limits import SHORT_TEXT, Limits

CELL_BYTES = 2
"""The least that a cell counts for: a digit and a delimiter."""
PIECE_BYTES = 1 << 22
_READERS_FAULTS = (
    *(PolarsError, PanicException, FastExcelError, BadZipFile, csv.Error, struct.error, zlib.error),
    *(OSError, EOFError, ValueError, LookupError, TypeError, OverflowError, RuntimeError),
    ExpatError,
)
# Polars lacks this option before 1.36, and the last versions of 1.x warn if it is left out.
_HAS_OPTION = "empty_as_null" in inspect.signature(pl.Series.explode).parameters
_EXPLODING = {"empty_as_null": False} if _HAS_OPTION else {}


class Budget(NamedTuple):
    limits: Limits
    most_bytes: int

    def check_bytes(self, size: int) -> None:
        if size > self.most_bytes:
            raise TooLargeError(
                f"The file expands to more than {self.most_bytes:,} bytes. "
                "Send fewer rows or columns, or raise TILTPROOF_MAX_BODY_MB."
            )

    def check_table(self, rows: int, columns: int) -> None:
        self.limits.check_table(rows, columns)
        self.check_bytes(rows * columns * CELL_BYTES)

    def check_values(self, count: int) -> None:
        """For the values of all cells together, where a cell may be a list."""
        if count > self.limits.cells:
            raise TooLargeError(
                f"The file holds {count:,} values, and the limit is {self.limits.cells:,}. "
                "Send fewer, or raise TILTPROOF_MAX_CELLS."
            )
        self.check_bytes(count * CELL_BYTES)

    def check_text(self, frame: pl.DataFrame) -> pl.DataFrame:
        """A file may hold a long text once for many cells. A reply or a store holds every copy."""
        self.check_bytes(sum(map(_text_bytes, frame.get_columns())))
        return frame


def _text_bytes(series: pl.Series) -> int:
    kind = series.dtype
    if isinstance(kind, pl.Struct):
        names = sum(max(len(field.name) - SHORT_TEXT, 0) for field in kind.fields)
        fields = series.struct.unnest().get_columns() if kind.fields else []
        return names * len(series) + sum(map(_text_bytes, fields))
    if isinstance(kind, pl.List | pl.Array):
        return 0 if kind.inner.is_numeric() else _text_bytes(series.explode(**_EXPLODING))
    if kind == pl.Binary:
        lengths = series.bin.size()
    elif kind == pl.String:
        lengths = series.str.len_bytes()
    elif kind in (pl.Categorical, pl.Enum):
        lengths = series.cat.len_bytes()
    else:
        return 0
    return int((lengths.cast(pl.Int64) - SHORT_TEXT).clip(0).sum())


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn whatever a format's reader raises into an error for the sender."""
    try:
        yield
    except _READERS_FAULTS as error:
        raise MalformedError(
            f"The {kind} file cannot be read: {quoted(str(error).strip())}. "
            "It may be damaged or cut short. Save it again."
        ) from None


def gunzip(content: bytes, budget: Budget) -> bytes:
    expanded = io.BytesIO()
    with damaged("gzip"), gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
        while piece := file.read(PIECE_BYTES):
            budget.check_bytes(expanded.tell() + len(piece))
            expanded.write(piece)
    return expanded.getvalue()
