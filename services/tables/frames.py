"""Convert between columns and polars."""

import numpy as np
import orjson
import polars as pl

from tiltproof.services.common.limits import check_gaps
from tiltproof.services.tables.columns import (
    LARGEST_EXACT_INTEGER,
    MAY_BE_RESPELLED,
    Column,
    DateColumn,
    Kind,
    Levels,
    NumberColumn,
    TextColumn,
    VectorColumn,
    text_column,
)
from tiltproof.services.tables.dates import DAY, FIRST_SECOND, LAST_SECOND, microseconds
from tiltproof.services.tables.table import Table
from tiltproof.services.tables.zones import Zoning, known_zone, offset_text

_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}


def table_from_frame(frame: pl.DataFrame) -> Table:
    columns = {series.name: column_from_series(series) for series in frame.get_columns()}
    return Table(columns, frame.height)


def frame_of(table: Table, names: list[str] | None = None) -> pl.DataFrame:
    """Those columns, or all, as near as can be to how they arrived."""
    arrived = {} if table.source is None else table.source.to_dict()
    columns = {}
    for name in table.names if names is None else names:
        header = name if names is None else table.header(name)
        columns[name] = arrived[header] if header in arrived else _echo(table.exactly(header))
    return pl.DataFrame(columns)


def input_frame(table: Table, typed: bool) -> pl.DataFrame:
    """Every column for a reply. `typed` gives written numbers and dates as such, for a workbook."""
    frame = frame_of(table)
    if table.index is not None and table.source is not None:
        frame.insert_column(0, table.source[table.index])
    return with_types(frame, table, table.names) if typed else frame


def with_types(frame: pl.DataFrame, table: Table, names: list[str]) -> pl.DataFrame:
    """The frame with the written numbers and dates of those columns as such."""
    for name in names:
        if frame[name].dtype == pl.String:
            column = table.exactly(name)
            if isinstance(column, NumberColumn | DateColumn) and column.zoning is None:
                frame = frame.with_columns(_echo(column).alias(name))
    return frame


def _echo(column: Column) -> pl.Series:
    if column.zoning is not None:
        return _zoned_texts(column, column.zoning)
    series = series_from_column(column)
    if isinstance(column, NumberColumn):
        series = series.fill_nan(None)
        present = column.numbers()[~column.missing()]
        if column.kind == "boolean":
            return series.cast(pl.Boolean)
        if ((np.abs(present) <= LARGEST_EXACT_INTEGER) & (present == np.round(present))).all():
            return series.cast(pl.Int64)
    return series


def _zoned_texts(column: Column, zoning: Zoning) -> pl.Series:
    codes, names = column.levels()
    texts = []
    for code, offset in zip(codes.tolist(), zoning.offsets.tolist(), strict=True):
        text, suffix = names[code], offset_text(offset)
        if text is not None and suffix and text[4:5] == text[7:8] == "-":
            text += suffix if "T" in text else f"T00:00:00{suffix}"
        texts.append(text)
    return pl.Series(values=texts, dtype=pl.String)


def column_from_series(series: pl.Series, kind: Kind | None = None) -> Column:
    """The column that a series of any type makes. `kind` overrides what its type suggests."""
    dtype = series.dtype
    if isinstance(dtype, pl.Array | pl.List) and (vectors := _vectors(series)) is not None:
        return vectors
    if dtype in (pl.Date, pl.Datetime):
        return _dates(series)
    if dtype == pl.Duration:
        per_second = _PER_SECOND[getattr(dtype, "time_unit", "us")]
        return NumberColumn(series.to_physical().cast(pl.Float64).to_numpy() / per_second)
    if dtype in (pl.Boolean, pl.Null) or dtype.is_numeric():
        return _numbers(series, kind or ("boolean" if dtype == pl.Boolean else "number"))
    return _text_column(as_texts(series), kind or "text")


def _numbers(series: pl.Series, kind: Kind) -> Column:
    exact = series.dtype.is_integer() or series.dtype.is_decimal()
    if exact and series.count():
        ends = series.to_frame("x").select(low=pl.min("x"), high=pl.max("x")).row(0)
        if max(map(abs, ends)) > LARGEST_EXACT_INTEGER:
            return _text_column(series.cast(pl.String), kind)
    if series.dtype == pl.Float32 or series.dtype.is_decimal():
        series = series.cast(pl.String)  # so that 0.1 becomes the float nearest to 0.1
    return NumberColumn(series.cast(pl.Float64).to_numpy(writable=True), kind)


def _dates(series: pl.Series) -> DateColumn:
    """The clock in the column's own time zone. A date outside the years 1 to 9999 is missing."""
    zoning = None
    if isinstance(series.dtype, pl.Datetime):
        per_second = 1_000 if series.dtype.time_unit == "ms" else 1_000_000
        ticks = series.dt.replace_time_zone(None).to_physical()
        if series.dtype.time_zone is not None:
            ahead = (ticks - series.to_physical()).cast(pl.Float64).to_numpy()
            offsets = ahead / _PER_SECOND[series.dtype.time_unit]
            zoning = Zoning(offsets, known_zone(series.dtype.time_zone))
        if series.dtype.time_unit == "ns":
            ticks = ticks // 1_000
        seconds = ticks.cast(pl.Float64).to_numpy() / per_second
    else:
        seconds = series.to_physical().cast(pl.Float64).to_numpy() * DAY
    usable = (seconds >= FIRST_SECOND) & (seconds < LAST_SECOND + 1)
    return DateColumn(np.where(usable, seconds, np.nan), zoning)


def _vectors(series: pl.Series) -> VectorColumn | None:
    """The column of vectors, if at least half of the present cells are numbers of one length."""
    dtype = series.dtype
    assert isinstance(dtype, pl.Array | pl.List)
    if not dtype.inner.is_numeric():
        return None
    if isinstance(dtype, pl.Array):
        if dtype.size and not series.has_nulls():
            floats = series.cast(pl.Array(pl.Float64, dtype.size))
            return VectorColumn(np.ascontiguousarray(floats.to_numpy(), np.float64))
        series = series.arr.to_list()
    lengths = series.list.len().fill_null(0).to_numpy()
    widths, counts = np.unique(lengths[lengths > 0], return_counts=True)
    if not len(widths) or 2 * counts.max() < series.count():
        return None
    width = int(widths[counts.argmax()])
    fitting = lengths == width
    check_gaps(len(series), int(counts.max()), width)
    matrix = np.full((len(series), width), np.inf)
    matrix[series.is_null().to_numpy()] = np.nan
    matrix[fitting] = series.filter(fitting).cast(pl.Array(pl.Float64, width)).to_numpy()
    return VectorColumn(matrix)


def as_texts(series: pl.Series) -> pl.Series:
    if series.dtype == pl.Time:
        return series.dt.to_string("%H:%M:%S%.f")
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object):
        return pl.Series(values=list(map(_text, series.to_list())), dtype=pl.String)
    return series.cast(pl.String)


def _text(cell: object) -> str | None:
    if cell is None:
        return None
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    try:
        return orjson.dumps(cell, default=str).decode()
    except orjson.JSONEncodeError:
        return str(cell)


def _text_column(texts: pl.Series, kind: Kind) -> TextColumn:
    distinct = texts.drop_nulls().unique(maintain_order=True)
    numbered = distinct.to_frame("text").with_row_index("place")
    joined = texts.to_frame("text").join(numbered, "text", "left", maintain_order="left")
    places = joined["place"].cast(pl.Int64).fill_null(len(distinct)).to_numpy()
    spellings = distinct.to_list() + [None] * texts.has_nulls()
    if not distinct.str.contains(MAY_BE_RESPELLED).any():
        return TextColumn(Levels(places, spellings), kind)
    return text_column(spellings, kind, places)


def series_from_column(column: Column) -> pl.Series:
    if isinstance(column, TextColumn):
        codes, names = column.levels()
        return pl.Series(values=names, dtype=pl.String).gather(codes)
    if isinstance(column, DateColumn):
        return pl.Series(values=microseconds(column.dates()))
    return pl.Series(values=column.vectors() if column.kind == "vector" else column.numbers())
