"""Tell which columns name or number their rows, and so say nothing of a new row."""

import re
from typing import Literal

import numpy as np

from tiltproof.services.tables.columns import TEXTUAL, Column
from tiltproof.solvers.problem import Floats

Role = Literal["id", "row number", "time", "free text"]

FEWEST_VALUES = 20
"""A column with fewer distinct values has none of these roles."""
FEW_REPEATS = 10
"""The most rows that an id has, on average."""
UNEVEN = 0.05
"""How far ids may stray from an even spread, as a share of their range, beyond chance."""
LONG, LONGEST = 1e6, 1e20

RECORD_TAG = "record_id_hash"
"""The column by which a version, and each that keeps its rows, knows the records among them."""

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#")
_ID_WORDS = frozenset(
    {"id", "ids", "uuid", "guid", "key", "index", "idx", "no", "nr", "number", "#"}
)
_BESIDE_FOLD = frozenset({"cv", "k", "test", "val", "validation", "inner", "outer", "num"})
_TIME_WORDS = frozenset({"time", "timestamp", "ts", "date", "day", "week", "epoch", "at"})


def role_of(name: str, column: Column) -> Role | None:
    """None for a column that describes its rows. A `time` seldom repeats, but has an order."""
    if name == RECORD_TAG:
        return "id"
    if column.kind in TEXTUAL:
        names = column.levels().names
        if len(names) < max(FEWEST_VALUES, len(column) / 2):
            return None
        if holds_dates(column):
            return "time"
        return "free text" if 2 * sum(" " in (each or "") for each in names) > len(names) else "id"
    if column.kind != "number":
        return None
    values = column.numbers()[~column.missing()]
    if not ((np.abs(values) < LONGEST) & (values == np.floor(values))).all():
        return None
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) < max(FEWEST_VALUES, len(values) / FEW_REPEATS):
        return None
    named = named_as_id(name)
    if not (named or _handed_out(values, distinct, counts)):
        return None
    if not named and words_in(name)[-1] in _TIME_WORDS:
        return "time"
    return "row number" if (np.diff(values) == 1).all() else "id"


def named_as_id(name: str) -> bool:
    words = words_in(name)
    return words[-1] in _ID_WORDS or words[0] == "id"


def named_as_fold(name: str) -> bool:
    """As `fold` and `cv_fold_id` are, while `fold_change` is a measurement."""
    return set(words_in(name)) - _ID_WORDS - _BESIDE_FOLD in ({"fold"}, {"kfold"}, {"resample"})


def words_in(name: str) -> list[str]:
    """The words of a column's name in lower case, however they were joined. Never an empty list."""
    return [word.lower() for word in _WORDS.findall(name)] or [""]


def holds_dates(column: Column) -> bool:
    """Whether every cell that is present is a date, as a file's dates or as ISO text."""
    if column.kind not in TEXTUAL or column.doubtful:
        return False
    dated = np.isfinite(column.dates())
    return bool(dated.any() and (dated | column.missing()).all())


def _handed_out(values: Floats, distinct: Floats, counts: np.ndarray) -> bool:
    """Whether whole numbers look assigned. Measurements bunch up, and repeat only by chance."""
    span, rising = distinct[-1] - distinct[0], bool((np.diff(values) >= 0).all())
    unique = len(distinct) == len(values)
    same_length = distinct[0] >= LONG and len(f"{distinct[0]:.0f}") == len(f"{distinct[-1]:.0f}")
    if unique and (rising or same_length or span < 2 * len(values)):
        return True
    if counts.min() > 1 and np.mean(counts == np.median(counts)) > 0.9:
        return True
    stray = np.abs((distinct - distinct[0]) / span - np.linspace(0, 1, len(distinct))).max()
    if stray > UNEVEN + 1.5 / len(distinct) ** 0.5:
        return False
    # Draws from the grid that the values lie on would share a value in about this many pairs.
    step = np.gcd.reduce(np.minimum(np.diff(distinct), 2.0**62).astype(np.int64))
    chance, pairs = len(values) ** 2 / 2 / (span / step + 1), (counts * (counts - 1)).sum() / 2
    return bool(unique or rising or same_length or pairs > 3 * chance + 10)
