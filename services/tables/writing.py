"""Write a data frame as a file."""

import io
import math
import re
from datetime import date, datetime, time
from decimal import Decimal
from functools import partial
from typing import Literal

import orjson
import polars as pl

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.tables.formulas import guarded, unguarded, unguarded_names
from tiltproof.services.tables.frames import as_texts, column_from_series
from tiltproof.services.tables.table import Dialect

FileKind = Literal["csv", "parquet", "arrow", "arrow stream", "xlsx"]
MEDIA_TYPES: dict[str, FileKind] = {
    "text/csv": "csv",
    "application/vnd.apache.parquet": "parquet",
    "application/x-parquet": "parquet",
    "application/vnd.apache.arrow.file": "arrow",
    "application/vnd.apache.arrow.stream": "arrow stream",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet": "xlsx",
}
SHEET_ROWS, SHEET_COLUMNS, CELL_CHARACTERS = 1_048_575, 16_384, 32_767


def write_frame(frame: pl.DataFrame, kind: FileKind, dialect: Dialect | None = None) -> bytes:
    file = io.BytesIO()
    if kind == "csv":
        delimiter, decimal, marked = dialect or Dialect()
        write = partial(
            pl.DataFrame.write_csv,
            include_header=False,
            separator=delimiter,
            null_value="NA" if delimiter == " " else "",
        )
        names = guarded(pl.Series(frame.columns, dtype=pl.String))
        write(pl.DataFrame([names.to_list()], orient="row"), file, include_bom=marked)
        cells = pl.DataFrame([_for_csv(series, decimal) for series in frame.get_columns()])
        write(cells, file)
    elif kind == "xlsx":
        _write_workbook(frame, file)
    elif kind == "parquet":
        frame.write_parquet(file, compression="snappy")
    elif kind == "arrow":
        frame.write_ipc(file, compat_level=pl.CompatLevel.oldest())
    else:
        frame.write_ipc_stream(file, compat_level=pl.CompatLevel.oldest())
    return file.getvalue()


def read_back(content: bytes, kind: FileKind | None) -> pl.DataFrame:
    """A file of results as a frame. CSV and a workbook give text, and no kind means Parquet."""
    if kind == "xlsx":
        return pl.read_excel(content, infer_schema_length=0, raise_if_empty=False)
    if kind == "csv":
        header = re.search(rb"(\W)(?:set_)*reason(?:\1(?:set_)*note)?\n", content)
        delimiter = header[1].decode() if header else ","
        gaps = ["NA"] if delimiter == " " else None
        frame = pl.read_csv(content, separator=delimiter, infer_schema=False, null_values=gaps)
        cells = map(unguarded, frame.get_columns())
        return pl.DataFrame(dict(zip(unguarded_names(frame.columns), cells, strict=True)))
    return pl.read_parquet(content)


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and a bound may need 17 to hold the same rows."""

    def __format__(self, spec: str) -> str:
        return float.__repr__(self).removesuffix(".0").upper()


def _write_workbook(frame: pl.DataFrame, file: io.BytesIO) -> None:
    """Each cell is written by its column's type, so no text becomes a formula or a link."""
    from xlsxwriter import Workbook

    if frame.height > SHEET_ROWS or frame.width > SHEET_COLUMNS:
        raise InvalidError(
            f"A sheet holds at most {SHEET_ROWS:,} rows and {SHEET_COLUMNS:,} columns. "
            "Ask for CSV or Parquet."
        )
    with Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("sets")
        sheet.freeze_panes(1, 0)
        day, moment = (book.add_format({"num_format": f"yyyy-mm-dd{t}"}) for t in ("", " hh:mm:ss"))

        def write_text(row: int, place: int, text: str) -> None:
            if len(text) > CELL_CHARACTERS:
                raise InvalidError(
                    f"Column {quoted(frame.columns[place])} has a cell of more than "
                    f"{CELL_CHARACTERS:,} characters, which no sheet holds. Ask for CSV or Parquet."
                )
            if text.startswith("<r>") and text.endswith("</r>"):  # would be written as markup
                sheet.write_rich_string(row, place, text[:1], text[1:2], text[2:])
            else:
                sheet.write_string(row, place, text)

        for place, series in enumerate(frame.get_columns()):
            write_text(0, place, series.name)
            if series.dtype in (pl.Date, pl.Datetime):
                sheet.set_column(place, place, 19)  # a narrower column shows ####
            if series.dtype == pl.Float32:
                series = series.cast(pl.String).cast(pl.Float64)  # so that 0.1 stays 0.1
            for row, cell in enumerate(_flat(series).to_list(), 1):
                if isinstance(cell, bool):
                    sheet.write_boolean(row, place, cell)
                elif _is_number(cell):
                    sheet.write_number(row, place, _Exact(cell))
                elif isinstance(cell, date) and cell.year > 1900:
                    timed = isinstance(cell, datetime) and cell.time() != time()
                    sheet.write_datetime(row, place, cell, moment if timed else day)
                elif cell is not None:
                    write_text(row, place, str(cell))


def _is_number(cell: object) -> bool:
    """Whether a sheet holds it as a number. It keeps 15 digits, which would spoil a long id."""
    if isinstance(cell, int):
        return abs(cell) < 10**15
    return isinstance(cell, float | Decimal) and math.isfinite(cell)


def _for_csv(series: pl.Series, decimal: str) -> pl.Series:
    series = _flat(series)
    if decimal == "," and (series.dtype.is_float() or series.dtype.is_decimal()):
        # Before 1.32, polars cannot write a decimal comma itself.
        return series.cast(pl.String).str.replace(".", ",", literal=True)
    is_text = series.dtype in (pl.String, pl.Categorical, pl.Enum)
    return guarded(series.cast(pl.String)) if is_text else series


def _flat(series: pl.Series) -> pl.Series:
    """A list becomes JSON, so that a label may hold any character.

    A zoned time becomes text with its offset, which a sheet's own dates cannot hold.
    """
    kind = series.dtype
    if isinstance(kind, pl.Datetime) and kind.time_zone is not None:
        return series.dt.to_string("%Y-%m-%dT%H:%M:%S%.f%:z")
    if kind == pl.Duration:
        return pl.Series(series.name, column_from_series(series).numbers(), nan_to_null=True)
    if kind in (pl.Binary, pl.Time):
        return as_texts(series).alias(series.name)
    if kind.is_nested():
        cells = series.to_list()
        texts = [
            None if cell is None else orjson.dumps(cell, default=str).decode() for cell in cells
        ]
        return pl.Series(series.name, texts, pl.String)
    return series
