"""Notice whole numbers that stand for groups, and were taken as a slope."""

import math

import numpy as np

from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER
from tiltproof.services.tables.roles import words_in
from tiltproof.solvers.problem import Floats, Integers

CHANCE = 1e-3
"""How often luck alone may make some level look badly covered."""
ROWS_A_LEVEL = 5

_COUNTS = frozenset({"n", "num", "count", "total", "per"})
_CODES = frozenset(
    [
        "id",
        "code",
        "key",
        "no",
        "number",
        "zip",
        "zipcode",
        "postcode",
        "fips",
        "sku",
        "store",
        "shop",
        "branch",
        "site",
        "station",
        "city",
        "town",
        "county",
        "district",
        "region",
        "state",
        "country",
        "zone",
        "category",
        "type",
        "class",
        "group",
        "segment",
        "cluster",
        "channel",
        "dept",
        "department",
        "product",
        "brand",
        "hospital",
        "school",
    ]
)


def whole_levels(values: Floats) -> tuple[Floats, Integers] | None:
    """The distinct values and each row's place among them, if they are three or more integers."""
    for sample in (values[:100], values):
        if (sample != np.floor(sample)).any() or np.abs(sample).max() > LARGEST_EXACT_INTEGER:
            return None
    levels, codes = np.unique(values, return_inverse=True)
    return (levels, codes) if len(levels) > 2 else None


def looks_like_codes(name: str, levels: Floats, rows: int) -> bool:
    """By the column's name, or as postcodes do: long, of one length, scattered and repeated."""
    words = [word for word in words_in(name) if word != "#"]
    if words and words[-1] in _CODES and _COUNTS.isdisjoint(words):
        return True
    if levels[0] < 1_000 or len(levels) * ROWS_A_LEVEL > rows or not (levels % 5).any():
        return False
    one_length = len(f"{levels[0]:.0f}") == len(f"{levels[-1]:.0f}")
    return one_length and levels[-1] - levels[0] > 10 * len(levels)


def worst_level(
    codes: Integers, covered: Floats, promised: Floats, effect: float, gap: float
) -> tuple[int, float] | None:
    """The level that is most surely covered `gap` less than promised, and its coverage.

    `effect` rows count as one.
    """
    rows = np.maximum(np.bincount(codes), 1)
    found, due = (np.bincount(codes, each) / rows for each in (covered, promised))
    found, due = np.clip(found, 1e-12, 1 - 1e-12), np.clip(due, 1e-12, 1 - 1e-12)
    # Chernoff's bound: luck gives this much evidence with a chance of at most exp(-evidence).
    evidence = rows * (found * np.log(found / due) + (1 - found) * np.log((1 - found) / (1 - due)))
    evidence /= effect
    evidence[found > due - gap] = 0
    worst = int(evidence.argmax())
    return (worst, float(found[worst])) if evidence[worst] > math.log(len(rows) / CHANCE) else None
