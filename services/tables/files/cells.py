"""Decide what a column of written cells holds."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.services.common.errors import FaultPlace, InvalidError
from tiltproof.services.tables.columns import (
    LARGEST_EXACT_INTEGER,
    Column,
    DateColumn,
    Kind,
    Levels,
    NumberColumn,
    TextColumn,
    VectorColumn,
)
from tiltproof.services.tables.files.dates import looks_like_dates, spelled_dates
from tiltproof.services.tables.files.numbers import (
    PATTERNS,
    Mark,
    could_be_thousands,
    spelled_numbers,
    tidied,
)
from tiltproof.services.tables.frames import column_from_series
from tiltproof.solvers.problem import Floats, Integers

SAMPLED_CELLS = 1_000
SPARSEST_VECTORS = 100
"""A missing vector takes as much memory as a present one, so one cell in this many must be."""
MISSING = [
    *("", "na", "n/a", "n.a.", "nan", "-nan", "nat", "null", "none", "nil", "missing", "<na>"),
    *("\\n", "-", "--", "\u2013", "\u2014", ".", "?", "(null)", "#n/a", "#na", "#null!"),
]
_TRUTHS = {
    **dict.fromkeys(["true", "wahr", "vrai", "verdadero", "vero", "waar"], 1.0),
    **dict.fromkeys(["false", "falsch", "faux", "falso", "onwaar"], 0.0),
}
_CODE = r"^0[0-9]+$"


class DoubtfulColumn(TextColumn):
    """Cells that can be read in two ways. They stay as written, and cannot be computed with."""

    doubtful = True

    def __init__(self, levels: Levels, kind: Kind, fault: FaultPlace) -> None:
        super().__init__(levels, kind)
        self._fault = fault

    def numbers(self) -> NoReturn:
        raise InvalidError(self._fault["detail"], [self._fault], "ambiguous_column")

    def dates(self) -> NoReturn:
        self.numbers()

    def kept(self) -> Column:
        """As text, so that no later request computes with one of the two readings."""
        return DoubtfulColumn(self.levels(), "text", self._fault)

    def take(self, rows: Integers) -> Column:
        return DoubtfulColumn(super().take(rows).levels(), self.kind, self._fault)


def as_written(cells: pl.Series, kind: Kind = "text") -> Column:
    return column_from_series(_without(cells, cells == ""), kind)


def column_from_cells(
    written: pl.Series,
    options: FileOptions,
    settle: Callable[[int], Mark | None],
    exact: pl.Series | None = None,
    usual_order: bool | None = None,
) -> Column:
    """`exact` holds the cells that a workbook stores as numbers. May raise `DoubtError`.

    `usual_order` is whether the calibration's dates had the day first.
    """
    plain = written.cast(pl.Float64, strict=False)
    if plain.null_count() == written.null_count() and plain.is_finite().all():
        cells = written
    else:
        cells = present_cells(written)
        plain = cells.cast(pl.Float64, strict=False)
    count = cells.count()
    if not count:  # a lone NA may be a level, and is no number either way
        return as_written(written) if (written != "").any() else NumberColumn(_floats(plain))
    if cells.str.contains(_CODE).any() and not cells.str.contains(r"^[-+]?[0-9]*[.,][0-9]").any():
        return as_written(written)
    spelled = cells if exact is None else _without(cells, exact.is_not_null())
    if plain.count() == count and options.decimal != "," and not could_be_thousands(spelled):
        return _numbers(plain, cells) if plain.is_finite().any() else as_written(written)
    sample = cells.drop_nulls().gather_every(count // SAMPLED_CELLS + 1)
    if 4 * _count_numbers(sample) >= len(sample) and 2 * _count_numbers(cells) >= count:
        values = spelled_numbers(spelled, options.decimal, settle)
        values = values.fill_null(_without(plain, plain.is_finite()))
        return _numbers(values if exact is None else exact.fill_null(values), cells)
    return _other_than_numbers(cells, sample, options, usual_order) or as_written(written)


def present_cells(written: pl.Series) -> pl.Series:
    """Trimmed, and null for the spellings of a missing value."""
    cells = written.str.strip_chars()
    return _without(cells, cells.str.to_lowercase().is_in(MISSING))


def _other_than_numbers(
    cells: pl.Series, sample: pl.Series, options: FileOptions, usual_order: bool | None
) -> Column | None:
    if sample.str.to_lowercase().is_in(list(_TRUTHS)).all():
        truths = cells.str.to_lowercase().replace_strict(_TRUTHS, default=None)
        return NumberColumn(_floats(truths), "boolean") if truths.count() == cells.count() else None
    if 2 * sample.str.starts_with("[").sum() >= len(sample):
        return _vectors(cells)
    if not looks_like_dates(sample):
        return None
    seconds, zoning, day_first = spelled_dates(cells, options.day_first, usual_order)
    if 2 * seconds.count() < cells.count():
        return None
    if seconds.count() == cells.count():
        return DateColumn(_floats(seconds), zoning, day_first)
    moments = (seconds * 1e6).round().cast(pl.Int64).cast(pl.Datetime("us"))
    column = as_written(moments.dt.to_string("%Y-%m-%dT%H:%M:%S%.f").fill_null(cells))
    column.zoning, column.day_first = zoning, day_first
    return column


def _count_numbers(cells: pl.Series) -> int:
    return int(tidied(cells).str.contains("|".join(PATTERNS.values())).sum())


def _numbers(values: pl.Series, cells: pl.Series) -> Column:
    """Stray text and integers too long for a float keep their spelling."""
    long = values.abs() >= LARGEST_EXACT_INTEGER
    if long.any():
        values = _without(values, long & cells.str.contains(r"^-?[0-9]+$"))
    if values.count() == cells.count():
        return NumberColumn(_floats(values))
    return as_written(values.cast(pl.String).fill_null(cells), "number")


def _vectors(cells: pl.Series) -> Column | None:
    """Lists as JSON or numpy print them, if at least half of the cells have one length."""
    inner = cells.str.extract(r"(?s)^\[\s*(.*?)\s*\]$")
    lists = inner.str.replace_all(r",\s+|\s+", ",").str.split(",")
    numbers = lists.cast(pl.List(pl.Float64), strict=False)
    usable = (numbers.list.drop_nulls().list.len() == lists.list.len()).fill_null(False)
    usable &= ~inner.str.contains(r"[0-9],[0-9]+,?\s").fill_null(False)  # decimal commas
    if not usable.any():
        return None
    width = int(numbers.filter(usable).list.len().mode().sort()[-1])
    usable &= (numbers.list.len() == width).fill_null(False)
    if 2 * usable.sum() < cells.count() or len(cells) > SPARSEST_VECTORS * usable.sum():
        return None
    matrix = np.full((len(cells), width), np.inf)
    matrix[cells.is_null().to_numpy()] = np.nan
    matrix[usable.to_numpy()] = numbers.filter(usable).list.to_array(width).to_numpy()
    return VectorColumn(matrix)


def _without(cells: pl.Series, unwanted: pl.Series) -> pl.Series:
    return pl.select(pl.when(~unwanted).then(cells)).to_series() if unwanted.any() else cells


def _floats(values: pl.Series) -> Floats:
    return values.cast(pl.Float64).to_numpy(writable=True)
