"""The ways to slice one column, each with an expression that selects it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.expressions.partitions import ColumnFactor
from tiltproof.services.model.expressions.syntax import number_literal, text_literal
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER
from tiltproof.services.tables.dates import date_text
from tiltproof.services.tables.roles import holds_dates
from tiltproof.solvers.problem import Floats, Integers

SMALLEST_SLICE = 10
"""The smallest slice worth a look, in searched rows."""
FEW_VALUES = 24
MOST_LEVELS = 200
LARGEST_SET = 8
LONGEST_LEVEL = 150
WINDOWS = np.array([0.01, 0.03, *np.linspace(0.06, 0.94, 14), 0.97, 0.99])
"""One cut point is placed between each two of these quantiles."""


@dataclass(frozen=True)
class Slicing:
    """A column's searched rows in bins, and the slices that are unions of those bins."""

    column: str
    codes: Integers
    members: Floats
    """(slices, bins): 1 where the slice holds the bin."""
    texts: list[str]
    costs: Floats
    """The log of the number of slices of the same form, among which luck can choose."""

    @property
    def bins(self) -> int:
        return int(self.members.shape[1])


_Slice = tuple[list[int], str, float]
"""Its bins, its expression and its cost."""


def _slicing(column: str, codes: Integers, bins: int, slices: list[_Slice]) -> Slicing | None:
    if not slices or codes.min() == codes.max():
        return None
    members = np.zeros((len(slices), bins))
    for row, (held, _, _) in zip(members, slices, strict=True):
        row[held] = 1
    _, texts, costs = zip(*slices, strict=True)
    return Slicing(column, codes, members, list(texts), np.array(costs))


def slice_column(table: Table, name: str, rows: Integers, excess: Floats) -> list[Slicing]:
    """Ranges of numbers and dates, and levels of the rest. Many whole-number codes have both."""
    column = table.column(name)
    if holds_dates(column):
        found = [slice_numbers(table, name, rows)]
    elif column.kind == "number":
        found = [slice_numbers(table, name, rows)]
        distinct = np.unique(column.numbers()[rows])
        if FEW_VALUES < len(distinct) <= MOST_LEVELS and is_whole(distinct[~np.isnan(distinct)]):
            found.append(slice_levels(table, name, rows, excess))
    else:
        found = [slice_levels(table, name, rows, excess)]
    return [slicing for slicing in found if slicing is not None]


def slice_levels(table: Table, name: str, rows: Integers, excess: Floats) -> Slicing | None:
    """Each common level, and sets of the worst. `excess` is each row's misses less its α."""
    factor = ColumnFactor(column_reference(name), name, table.column(name).kind)
    (codes, names), _ = factor.split(table)
    codes = codes[rows]
    counts = np.bincount(codes, minlength=len(names))
    common = [
        code
        for code in np.argsort(-counts, kind="stable")[:MOST_LEVELS].tolist()
        if counts[code] >= SMALLEST_SLICE and len(names[code] or "") <= LONGEST_LEVEL
    ]
    if not common:
        return None
    levels = [names[code] for code in common]
    selectors = factor.selectors({*levels, None} if None in names else set(levels))
    slices = [
        ([place], selectors[level], math.log(len(levels))) for place, level in enumerate(levels)
    ]
    badness = np.bincount(codes, excess, len(names))[common] / np.sqrt(counts[common])
    worst = [
        (level, place)
        for place in np.argsort(-badness, kind="stable").tolist()
        if (level := levels[place]) is not None
    ]
    for size in range(2, min(LARGEST_SET + 1, len(worst))):
        chosen = sorted(worst[:size])
        text = f"{factor.text} in [{', '.join(text_literal(level) for level, _ in chosen)}]"
        cost = math.log(math.comb(len(worst), size))
        slices.append(([place for _, place in chosen], text, cost))
    places = np.full(len(names), len(common))
    places[common] = np.arange(len(common))
    return _slicing(name, places[codes], len(common) + 1, slices)


def slice_numbers(table: Table, name: str, rows: Integers) -> Slicing | None:
    """Each range of numbers or dates between round cut points, and the missing rows."""
    column, text = table.column(name), column_reference(name)
    dated = column.kind != "number"
    values = column.dates() if dated else column.numbers()
    missing = np.isnan(values)
    sample = values[rows]
    ordered = np.sort(sample[~missing[rows]])
    if not len(ordered):
        return None
    present = values[~missing]
    least, most = float(present.min()), float(present.max())
    whole, distinct = not dated and is_whole(present), np.unique(ordered)
    if (whole or dated) and len(distinct) <= FEW_VALUES:
        edges = distinct[1:].tolist()
    else:
        edges = _cuts(ordered, _roundest_date if dated else _roundest)
    literal = _date_literal if dated else number_literal

    ends = [least, *edges, most + 1]
    last = len(edges) + 1
    guard = f"not missing({text}) and " if missing.any() else ""
    slices: list[_Slice] = [([last], f"missing({text})", 1.0)] if guard else []
    for start, stop in combinations(range(last + 1), 2):
        low, high = literal(ends[start]), literal(ends[stop])
        cost = math.log(2 * last)
        if start == 0 and stop == last:
            if guard:
                slices.append((list(range(last)), f"not missing({text})", 1.0))
            continue
        if whole and ends[stop] - ends[start] == 1:
            test = f"{text} == {low}"
        elif start == 0:
            test = f"{text} < {high}"
        elif stop == last:
            test = f"{text} >= {low}"
        else:
            test, cost = f"{low} <= {text} < {high}", math.log(last * (last + 1))
        slices.append((list(range(start, stop)), guard + test, cost))
    codes = np.where(missing[rows], last, np.searchsorted(edges, sample, "right"))
    return _slicing(name, codes, last + 1, slices)


def is_whole(values: Floats) -> bool:
    exact = np.abs(values).max() < LARGEST_EXACT_INTEGER
    return bool(exact and (values == np.floor(values)).all())


def _cuts(ordered: Floats, roundest: Callable[[float, float], float]) -> list[float]:
    """Round numbers that split sorted values into bins of like size, none of them empty."""
    bounds = ordered[(WINDOWS * len(ordered)).astype(np.intp)].tolist()
    cuts = [roundest(low, high) for low, high in pairwise(bounds)]
    for value in {low for low, high in pairwise(bounds) if low == high}:
        # A value that many rows share, such as 0, gets a bin to itself.
        above = ordered[ordered.searchsorted(value, "right") :]
        if len(above):
            cuts.append(roundest(value, float(above[0])))
    places = {int(ordered.searchsorted(cut)): cut for cut in sorted(cuts)}
    return [cut for place, cut in places.items() if place]


def _date_literal(seconds: float) -> str:
    return text_literal(date_text(seconds) or "")


def _roundest_date(low: float, high: float) -> float:
    """The start of the longest period that begins after `low` and by `high`, or else `high`."""
    moment = np.datetime64(math.floor(high), "s")
    for unit in "YMDhms":
        cut = float(moment.astype(f"datetime64[{unit}]").astype("datetime64[s]").astype(np.int64))
        if low < cut:
            return cut
    return high


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and at most `high`, or else `high`."""
    if low < 0 <= high:
        return 0.0
    top = math.floor(math.log10(max(abs(low), abs(high), 1e-280)))
    for power in range(top, top - 15, -1):
        for digit in (10, 5):
            steps = math.floor(high / 10.0 ** (power - 1) / digit + 1e-9)
            cut = float(f"{steps * digit}e{power - 1}")
            if low < cut <= high:
                return cut
    return high
