"""Columns. Each can be read as numbers, as levels or as vectors, whatever it holds.

A calibration decides how a column is used, and a prediction reads it the same way. So a batch
in which a category happens to look like numbers still finds its levels.
"""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from tiltproof.services.tables.dates import (
    date_level,
    date_text,
    date_texts,
    from_milliseconds,
    microseconds,
    offset_in,
)
from tiltproof.services.tables.periods import starts_of
from tiltproof.services.tables.zones import Zoning, known_zone, taken
from tiltproof.solvers.problem import Floats, Integers, Mask

Kind = Literal["number", "boolean", "text", "vector", "date"]
TEXTUAL = ("text", "date")
"""The kinds that are read as levels. Dates are, since in JSON they are texts."""

LARGEST_EXACT_INTEGER = 2**53
_WHOLE_DECIMAL = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0+")
_NUMBER = re.compile(r"\s*[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?\s*")
MAY_BE_RESPELLED = r"[^\x00-\x7f]|^(?:True|TRUE|False|FALSE)$|\.0+$|^[0-9]{4}-[0-9]{2}-.{8}"
"""Matches every text that `level_name` changes."""
_TRUTH = {"true": 1.0, "false": 0.0}


class Levels(NamedTuple):
    """`names[codes[i]]` is row i's level. Names are distinct and in use; None means missing."""

    codes: Integers
    names: list[str | None]


def level_name(value: str | float | bool) -> str:
    """The one spelling of a level: 1, 1.0 and "1" agree, while "007" and "1.10" stay as typed."""
    if isinstance(value, str):
        if not value.isascii():
            return unicodedata.normalize("NFC", value)
        if value in ("True", "TRUE", "False", "FALSE"):
            return value.lower()
        if len(value) > 15 and value[4] == "-":
            return date_level(value)
        whole = _WHOLE_DECIMAL.fullmatch(value) if value.endswith("0") else None
        return whole[1] if whole else value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, float) and value.is_integer() and abs(value) <= LARGEST_EXACT_INTEGER:
        return str(int(value))
    return str(value)


def number_in(text: str | None) -> float:
    """The number that a text spells, or NaN."""
    if text is None:
        return math.nan
    return float(text) if _NUMBER.fullmatch(text) else _TRUTH.get(text, math.nan)


def stray_text(names: Iterable[str | None]) -> str | None:
    """Of levels that are mostly numbers, the first that is not, such as "T" for a trace."""
    present = list(filter(None, names))
    strays = [name for name in present if math.isnan(number_in(name))]
    return strays[0] if 0 < 2 * len(strays) <= len(present) else None


class Column(ABC):
    """Immutable: callers must not write to the arrays that they get."""

    kind: Kind
    doubtful = False
    """The cells can be read in two ways, and are kept as written."""
    zoning: Zoning | None = None
    """Set if any cell is a time with a zone or an offset."""
    day_first: bool | None = None
    """Set if the cells were written as `01/02/2024` is."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def numbers(self) -> Floats:
        """One number a row. A missing or unusable cell is NaN or infinite."""

    @abstractmethod
    def missing(self) -> Mask: ...

    @abstractmethod
    def levels(self) -> Levels: ...

    def dates(self) -> Floats:
        """One date a row, in seconds since 1970. A missing or unusable cell is NaN."""
        return np.full(len(self), np.nan)

    def vectors(self) -> Floats:
        """One vector a row. A missing or unusable cell holds a NaN or an infinity."""
        return np.full((len(self), 1), np.nan)

    def kept(self) -> "Column":
        """The column as it is to be stored."""
        return self

    @abstractmethod
    def cell(self, row: int) -> object:
        """A cell as a JSON value."""

    @abstractmethod
    def take(self, rows: Integers) -> "Column": ...

    @property
    @abstractmethod
    def nbytes(self) -> int: ...


class NumberColumn(Column):
    """Numbers or booleans. NaN is a missing cell."""

    def __init__(self, values: Floats, kind: Kind = "number") -> None:
        self._values = values
        self.kind = kind

    def __len__(self) -> int:
        return len(self._values)

    def numbers(self) -> Floats:
        return self._values

    def dates(self) -> Floats:
        return from_milliseconds(self._values)

    def missing(self) -> Mask:
        return np.isnan(self._values)

    def levels(self) -> Levels:
        return self._levels

    @cached_property
    def _levels(self) -> Levels:
        if len(self) == 1:
            return Levels(np.zeros(1, np.int64), [self._name(self._values.item())])
        distinct, codes = np.unique(self._values, return_inverse=True)
        return Levels(codes, [self._name(value) for value in distinct.tolist()])

    def _name(self, value: float) -> str | None:
        if math.isnan(value):
            return None
        return level_name(bool(value) if self.kind == "boolean" else value)

    def cell(self, row: int) -> object:
        value = float(self._values[row])
        if math.isnan(value):
            return None
        if math.isinf(value):
            return str(value)
        if self.kind == "boolean":
            return bool(value)
        return int(value) if value.is_integer() and abs(value) <= LARGEST_EXACT_INTEGER else value

    def take(self, rows: Integers) -> Column:
        return NumberColumn(self._values[rows], self.kind)

    @property
    def nbytes(self) -> int:
        return self._values.nbytes


class TextColumn(Column):
    """Text. Its kind is `number` if it holds numbers with stray text, or too long for a float."""

    def __init__(self, levels: Levels, kind: Kind = "text", zoning: Zoning | None = None) -> None:
        self._levels, self.zoning = levels, zoning
        self.kind = kind

    def __len__(self) -> int:
        return len(self._levels.codes)

    def numbers(self) -> Floats:
        codes, names = self._levels
        return np.array([number_in(name) for name in names], np.float64)[codes]

    def dates(self) -> Floats:
        return self._dates

    @cached_property
    def _dates(self) -> Floats:
        codes, names = self._levels
        return np.array(starts_of(names), np.float64)[codes]

    def missing(self) -> Mask:
        codes, names = self._levels
        return np.array([name is None for name in names], np.bool_)[codes]

    def levels(self) -> Levels:
        return self._levels

    def cell(self, row: int) -> object:
        return self._levels.names[int(self._levels.codes[row])]

    def take(self, rows: Integers) -> Column:
        used, codes = np.unique(self._levels.codes[rows], return_inverse=True)
        names = [self._levels.names[i] for i in used.tolist()]
        column = TextColumn(Levels(codes, names), self.kind, taken(self.zoning, rows))
        column.day_first = self.day_first
        return column

    @property
    def nbytes(self) -> int:
        codes, names = self._levels
        return codes.nbytes + sum(64 + len(name or "") for name in names)


class DateColumn(Column):
    """Seconds since 1970 on the clock as written; NaN is missing. It acts as its ISO texts do."""

    kind: Kind = "date"

    def __init__(
        self, seconds: Floats, zoning: Zoning | None = None, day_first: bool | None = None
    ) -> None:
        self._seconds, self.zoning, self.day_first = seconds, zoning, day_first

    def __len__(self) -> int:
        return len(self._seconds)

    def numbers(self) -> Floats:
        return np.full(len(self), np.nan)

    def dates(self) -> Floats:
        return self._seconds

    def missing(self) -> Mask:
        return np.isnan(self._seconds)

    def levels(self) -> Levels:
        return self._levels

    @cached_property
    def _levels(self) -> Levels:
        distinct, codes = np.unique(microseconds(self._seconds).view(np.int64), return_inverse=True)
        return Levels(codes, date_texts(distinct.view("datetime64[us]")))

    def cell(self, row: int) -> object:
        return date_text(float(self._seconds[row]))

    def take(self, rows: Integers) -> Column:
        return DateColumn(self._seconds[rows], taken(self.zoning, rows), self.day_first)

    @property
    def nbytes(self) -> int:
        return self._seconds.nbytes


class VectorColumn(Column):
    """Lists of numbers of one length. A missing cell is all NaN, an unusable one all infinite."""

    kind: Kind = "vector"

    def __init__(self, values: Floats) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def numbers(self) -> Floats:
        return np.full(len(self), np.nan)

    def missing(self) -> Mask:
        return np.asarray(np.isnan(self._values).all(axis=1))

    def levels(self) -> Levels:
        return levels_of([str(row) for row in self._values.tolist()])

    def vectors(self) -> Floats:
        return self._values

    def cell(self, row: int) -> object:
        return None if np.isnan(self._values[row]).all() else self._values[row].tolist()

    def take(self, rows: Integers) -> Column:
        return VectorColumn(self._values[rows])

    @property
    def nbytes(self) -> int:
        return self._values.nbytes


def text_column(
    texts: list[str | None], kind: Kind = "text", places: Integers | None = None
) -> TextColumn:
    """The column of those texts, or of the ones at `places`. Zoned times keep their offsets."""
    codes, names = levels_of(texts)
    zoning = _zoning(texts) if any(name and name[4:5] == "-" for name in names) else None
    if places is None:
        return TextColumn(Levels(codes, names), kind, zoning)
    return TextColumn(Levels(codes[places], names), kind, taken(zoning, places))


def _zoning(texts: list[str | None]) -> Zoning | None:
    found = {text: offset_in(text) for text in dict.fromkeys(texts)}
    zones = {zone for offset, zone in found.values() if not math.isnan(offset)}
    if not zones:
        return None
    offsets = np.array([found[text][0] for text in texts], np.float64)
    return Zoning(offsets, known_zone(zones.pop()) if len(zones) == 1 else None)


def levels_of(texts: list[str | None]) -> Levels:
    """Code a list of texts, merging the spellings of one level."""
    names: dict[str | None, int] = {}
    code_of = {
        text: names.setdefault(None if text is None else level_name(text), len(names))
        for text in dict.fromkeys(texts)
    }
    return Levels(np.fromiter(map(code_of.__getitem__, texts), np.int64, len(texts)), list(names))
