"""Convert between columns and polars."""

import numpy as np
import polars as pl

from services.tables.columns import (
    Column,
    Kind,
    Levels,
    NumberColumn,
    TextColumn,
    VectorColumn,
    levels_of,
)
from services.tables.table import Table


def table_from_frame(frame: pl.DataFrame) -> Table:
    """A table of a frame's number, boolean, text and array columns."""
    columns = {series.name: column_from_series(series) for series in frame.get_columns()}
    return Table(columns, frame.height)


def frame_of(table: Table, names: list[str] | None = None) -> pl.DataFrame:
    """Those columns, or all, as near as can be to how they arrived."""
    columns = {}
    for name in table.names if names is None else names:
        series = series_from_column(column := table.column(name))
        if isinstance(column, NumberColumn):
            series = series.fill_nan(None)
            present = column.numbers()[~column.missing()]
            if column.kind == "boolean":
                series = series.cast(pl.Boolean)
            elif ((np.abs(present) <= 2**53) & (present == np.round(present))).all():
                series = series.cast(pl.Int64)
        columns[name] = series
    return pl.DataFrame(columns)


def column_from_series(series: pl.Series, kind: Kind | None = None) -> Column:
    """The column that a series makes. `kind` overrides what its type suggests."""
    if isinstance(series.dtype, pl.Array):
        return VectorColumn(np.ascontiguousarray(series.to_numpy(), np.float64))
    if series.dtype == pl.Boolean or series.dtype.is_numeric():
        values = series.cast(pl.Float64).to_numpy(writable=True)
        return NumberColumn(values, kind or ("boolean" if series.dtype == pl.Boolean else "number"))
    return TextColumn(_levels(series.cast(pl.String)), kind or "text")


def _levels(texts: pl.Series) -> Levels:
    distinct = texts.drop_nulls().unique(maintain_order=True)
    places = texts.cast(pl.Enum(distinct)).to_physical().cast(pl.Int64).fill_null(len(distinct))
    codes, names = levels_of(distinct.to_list() + [None] * texts.has_nulls())
    return Levels(codes[places.to_numpy()], names)


def series_from_column(column: Column) -> pl.Series:
    if isinstance(column, TextColumn):
        codes, names = column.levels()
        return pl.Series(values=names, dtype=pl.String).gather(codes)
    return pl.Series(values=column.vectors() if column.kind == "vector" else column.numbers())
