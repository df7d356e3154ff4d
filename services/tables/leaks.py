"""Tell which columns restate an outcome, and so are unknown until the outcome is."""

from collections.abc import Sequence

import numpy as np

from tiltproof.services.tables.columns import TEXTUAL, Column
from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Floats, Integers

FEWEST_ROWS = 10
"""Order cannot be told from chance unless, for each run of equal values, this many rows differ
from the column's commonest value."""
ROUNDING = 1e-9
NEIGHBOURS, JUMP = 8, 6.0
"""Two runs are apart if this many values beside their border differ so much in their spacing."""


def leaking(
    table: Table, names: Sequence[str], rows: Integers, outcomes: Sequence[Floats]
) -> list[str]:
    """The columns that are a simple function of an outcome, such as a target or an error.

    Each outcome has a number for each of `rows`, which should be in random order.
    """
    with np.errstate(all="ignore"):
        orders = [(np.argsort(each, kind="stable"), np.sort(each)) for each in outcomes]
        return [name for name in names if _follows(as_numbers(table.column(name), rows), orders)]


def as_numbers(column: Column, rows: Integers) -> Floats:
    """Those rows' numbers, or the codes of their levels."""
    if column.kind in TEXTUAL:
        return column.levels().codes[rows].astype(np.float64)
    return column.numbers()[rows]


def _follows(values: Floats, orders: list[tuple[Integers, Floats]]) -> bool:
    """Whether, in one of the orders, the values turn at most once or each come in one long run."""
    present = np.isfinite(values)
    distinct, counts = np.unique(values[present], return_counts=True)
    varied = counts.sum() - counts.max(initial=0)
    if varied < FEWEST_ROWS:
        return False
    noise = ROUNDING * np.abs(distinct - distinct[len(distinct) // 2]).mean()
    for order, outcome in orders:
        steps = np.diff(values[order][present[order]])
        borders = np.flatnonzero(np.abs(steps) > noise)
        turns = np.count_nonzero(np.diff(steps[borders] > 0))
        if turns > 1 and len(borders) > min(len(distinct) - 1, varied / FEWEST_ROWS):
            continue
        runs = np.split(outcome[present[order]], borders + 1)
        if not all(map(_apart, runs, runs[1:])):
            return True
    return False


def _apart(below: Floats, above: Floats) -> bool:
    """Whether two runs are populations of their own, as a badly broken group and the rest are.

    A threshold on the outcome cuts through one population, which is as dense on either side.
    """
    low, high = np.unique(below)[-NEIGHBOURS:], np.unique(above)[:NEIGHBOURS]
    if min(len(low), len(high)) == 1:
        near, far = sorted([abs(low[-1]), abs(high[0])])
        return bool(min(len(below), len(above)) >= FEWEST_ROWS // 2 and far > JUMP * near > 0)
    fine, coarse = sorted(np.diff(side).mean() for side in (low, high))
    return bool(coarse + (high[0] - low[-1]) / NEIGHBOURS > JUMP * fine)
