"""Find runs of neighbouring rows that agree in several columns and have similar errors."""

from collections.abc import Collection

import numpy as np

from tiltproof.services.model.suspects.cells import EVERY, chance_of_tie, tokens_of
from tiltproof.services.model.suspects.keys import DEVIATIONS
from tiltproof.services.model.suspects.likeness import (
    FEWEST_CLUSTERS,
    Errors,
    Found,
    are_small_and_many,
    typical_size,
)
from tiltproof.services.model.suspects.names import tells_time
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.solvers.problem import Mask

HEAD = 3_000
"""The columns are chosen on this many of the first rows."""
STEADY = 0.6
"""A steady column changes between neighbours at most this share as often as chance would."""
AT_RESTARTS = 0.97
"""Beside a counter, a column ends runs only if this share of its changes come as that restarts."""
LEAST = 0.2
"""The intraclass correlation that is needed, beyond what neighbouring runs share."""
MOST_STEPS = 50


def find_runs(
    table: Table, names: list[str], errors: Errors, grouped: Collection[str]
) -> Found | None:
    head = slice(HEAD)
    rates = {name: _rate_of_change(table, name) for name in names}
    steady = [name for name in names if rates[name] <= STEADY]
    if len(steady) < 2 or any(_is_clock(table, name) for name in names):
        return None

    counter = next((name for name in names if _counts_up(table, name)), None)
    if counter is None:
        # A column that changes more often than the other steady ones would cut runs short.
        usual = np.median([rates[name] for name in steady])
        columns = [name for name in steady if rates[name] <= 1.3 * usual]
        breaks = np.zeros(table.rows - 1, np.bool_)
    else:
        breaks = np.diff(table.exactly(counter).numbers()) <= 0
        restarts = breaks[: HEAD - 1]
        columns = [n for n in steady if restarts[_changes(table, n, head)].mean() >= AT_RESTARTS]
    columns = [name for name in columns if not tells_time(name, table.exactly(name))]
    if counter is None and len(columns) < 2:
        return None
    for name in columns:
        breaks |= _changes(table, name, EVERY)

    codes = np.concatenate([[0], np.cumsum(breaks)])
    sizes = np.bincount(codes)
    if not are_small_and_many(sizes) or typical_size(sizes) == 1:
        return None
    if any(_marks_runs(table, name, breaks) for name in names if name in grouped):
        return None
    if not any(each.exceeds(LEAST, DEVIATIONS, ordered=True) for each in errors.likeness(codes)):
        return None
    return Found(codes, sorted(steady, key=lambda name: name not in columns))


def _changes(table: Table, name: str, rows: slice) -> Mask:
    tokens = tokens_of(table.exactly(name), rows)
    return np.asarray(tokens[1:] != tokens[:-1])


def _rate_of_change(table: Table, name: str) -> float:
    """How often a column changes between neighbours, against how often it would if shuffled."""
    tokens = tokens_of(table.exactly(name), slice(HEAD))
    changes = np.count_nonzero(tokens[1:] != tokens[:-1])
    if changes == 0 or changes > STEADY * len(tokens):
        return 1.0
    return changes / (len(tokens) - 1) / (1 - chance_of_tie(tokens))


def _is_clock(table: Table, name: str) -> bool:
    """Whether the rows are one series in the order of this column, where neighbours are alike."""
    column = table.exactly(name)
    if column.doubtful or not tells_time(name, column):
        return False
    column = column.take(np.arange(min(HEAD, table.rows)))
    steps = np.diff(column.numbers() if column.kind == "number" else column.dates())
    return bool(np.count_nonzero(steps > 0) >= FEWEST_CLUSTERS and not (steps < 0).any())


def _counts_up(table: Table, name: str) -> bool:
    """Whether a column, such as a year or a visit, rises in regular steps and starts again."""
    column = table.exactly(name)
    if not isinstance(column, NumberColumn):
        return False
    values = column.numbers()[:HEAD]
    steps = np.diff(values)
    rises, restarts = steps[steps > 0], values[1:][steps <= 0]
    if len(rises) < 0.45 * len(steps) or len(restarts) < FEWEST_CLUSTERS:
        return False
    from_the_start = np.mean(restarts == np.nanmin(values)) >= 0.4
    return bool(from_the_start and len(np.unique(rises)) <= MOST_STEPS)


def _marks_runs(table: Table, name: str, breaks: Mask) -> bool:
    """Whether a condition's column gives most runs a level of their own, as a store would."""
    tokens = tokens_of(table.exactly(name))
    changes = np.count_nonzero(tokens[1:] != tokens[:-1])
    runs = np.count_nonzero(breaks) + 1
    return bool(changes < 1.1 * runs and len(np.unique(tokens)) >= 0.8 * runs)
