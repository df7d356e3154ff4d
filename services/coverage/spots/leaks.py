"""Tell which columns restate the outcome. A slice of one is poorly covered by definition."""

import numpy as np

from tiltproof.services.calibration.model import Model
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import TEXTUAL, Column
from tiltproof.solvers.problem import Floats, Integers

SAMPLE = 5_000
FEWEST_ROWS = 10
"""Rows off a column's commonest value, for each run, before order can be told from chance."""
ROUNDING = 1e-9


def outcome_columns(model: Model, table: Table, names: list[str], rows: Integers) -> list[str]:
    """Those that are a simple function of the target, a score or a residual on these rows."""
    score, rows = model.score, rows[:SAMPLE]
    sample = Table({name: table.column(name).take(rows) for name in score.columns}, len(rows))
    target = _values(sample.column(score.target), np.arange(len(rows)))
    inputs = [name for name in score.columns if name != score.target]
    signals = [target, *score.scores(Faults(sample))]
    known = {*inputs, *model.design.columns, model.recipe.alpha_column}
    with np.errstate(all="ignore"):
        if score.labels is None:
            signals += [target - sample.column(name).numbers() for name in inputs]
        orders = [np.argsort(signal, kind="stable") for signal in signals]
        return [
            name
            for name in names
            if name not in known and _follows(_values(table.column(name), rows), orders)
        ]


def _values(column: Column, rows: Integers) -> Floats:
    if column.kind in TEXTUAL:
        return column.levels().codes[rows].astype(np.float64)
    return column.numbers()[rows]


def _follows(values: Floats, orders: list[Integers]) -> bool:
    """Whether, in one of the orders, the values turn at most once or come in a few long runs."""
    present = np.isfinite(values)
    distinct, counts = np.unique(values[present], return_counts=True)
    varied = counts.sum() - counts.max(initial=0)
    if varied < FEWEST_ROWS:
        return False
    noise = ROUNDING * np.abs(distinct - distinct[len(distinct) // 2]).mean()
    for order in orders:
        steps = np.diff(values[order][present[order]])
        rises = steps[np.abs(steps) > noise] > 0
        if len(rises) and np.count_nonzero(np.diff(rises)) <= 1:
            return True
        if 0 < len(rises) <= min(2 * len(distinct), varied / FEWEST_ROWS):
            return True
    return False
