"""Write a data frame as a file."""

import io
from typing import Literal

import orjson
import polars as pl

FileKind = Literal["csv", "parquet", "arrow", "arrow stream"]

_FORMULA = r"^ *[=+\-@\t\r\n]"
_SIGNED_NUMBER = r"^ *[+-][\d., ]+([eE][+-]?\d+)?%?$"


def write_frame(frame: pl.DataFrame, kind: FileKind) -> bytes:
    file = io.BytesIO()
    if kind == "csv":
        names = _inert(pl.Series(frame.columns, dtype=pl.String))
        pl.DataFrame([names.to_list()], orient="row").write_csv(file, include_header=False)
        cells = pl.DataFrame([_for_csv(series) for series in frame.get_columns()])
        cells.write_csv(file, include_header=False)
    elif kind == "parquet":
        frame.write_parquet(file, compression="snappy")
    elif kind == "arrow":
        frame.write_ipc(file, compat_level=pl.CompatLevel.oldest())
    else:
        frame.write_ipc_stream(file, compat_level=pl.CompatLevel.oldest())
    return file.getvalue()


def _for_csv(series: pl.Series) -> pl.Series:
    """A list becomes JSON, so that a label may hold any character."""
    kind = series.dtype
    if kind.is_nested() or kind in (pl.Binary, pl.Duration):
        cells = series.to_list()
        texts = [
            None if cell is None else orjson.dumps(cell, default=str).decode() for cell in cells
        ]
        return pl.Series(series.name, texts, pl.String)
    return (
        _inert(series.cast(pl.String)) if kind in (pl.String, pl.Categorical, pl.Enum) else series
    )


def _inert(texts: pl.Series) -> pl.Series:
    """Texts that a spreadsheet will not run as formulas."""
    risky = texts.str.contains(_FORMULA) & ~texts.str.contains(_SIGNED_NUMBER)
    return ("'" + texts).zip_with(risky.fill_null(False), texts).alias(texts.name)
