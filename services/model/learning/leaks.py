"""Find the columns that give the outcome away, alone or together."""

import numpy as np

from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.base import target_numbers
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.leaks import leaking
from tiltproof.solvers.problem import Floats

ROWS = 3_000
SAME_ORDER = 0.985
"""A column that ranks rows this much as an error does is that error, perhaps rounded."""
EXACT = 0.02
"""Columns give the target away if a sum of them leaves this share of the model's error."""
ROWS_A_COLUMN = 3
COMPLETE = 0.6
"""Columns with gaps join such a sum while this share of the rows has all of them."""


def giving_away(score: Score, table: Table, names: list[str]) -> tuple[list[str], list[str]]:
    """The columns that do so alone, and those that do so together."""
    table = table.take(rows := np.random.default_rng(0).permutation(table.rows)[:ROWS])
    rows, faults = np.arange(len(rows)), Faults(table)
    names = [name for name in names if table.column(name).kind != "vector"]
    targets, errors = target_numbers(score, table), score.scores(faults)
    if not isinstance(score, RegressionScore):
        return leaking(table, names, rows, [*targets, *errors, *score.verdicts(faults)]), []

    target = targets[0]
    outcomes, (low, high, _) = score.outcomes(faults), score.read(faults)
    middle = low / 2 + high / 2
    # With a target such as log(price), the table's other columns are still about prices.
    given, predicted = score.as_outcomes(outcomes), score.as_outcomes(middle)
    scales = [(outcomes, middle)] + ([] if given is outcomes else [(given, predicted)])
    misses = [ours - theirs for ours, theirs in scales]
    errors += [*misses, *map(np.abs, misses)]
    alone = leaking(table, names, rows, [target, *errors])
    numbers = {
        name: column.numbers()
        for name in names
        if name not in alone and (column := table.column(name)).kind == "number"
    }
    shares = [misses[-1] / base for base in (given, predicted)]
    errors += [*shares, *map(np.abs, shares)]
    # With no prediction to speak of, an error ranks rows as the target does, and so may any input.
    errors = [each for each in errors if _order(each, outcomes) < SAME_ORDER]
    alone += [n for n in numbers if any(_order(numbers[n], each) > SAME_ORDER for each in errors)]
    if not score.inputs:  # a raw score has no model whose error could be compared
        return alone, []

    together: list[str] = []
    least = np.min(given[given > 0], initial=np.inf)
    for scale in (np.positive, np.log):  # a sum, then a product such as price times quantity
        rest = {n: scale(v) for n, v in numbers.items() if n not in alone + together}
        floored = np.maximum(predicted, least) if scale is np.log else predicted
        parts = _parts(rest, scale(given), scale(floored))
        (together if len(parts) > 1 else alone).extend(parts)
    return alone, together


def _order(ours: Floats, theirs: Floats) -> float:
    """The size of their rank correlation, if both are known on most rows and vary."""
    known = np.isfinite(ours) & np.isfinite(theirs)
    ranks = []
    for values in (ours[known], theirs[known]):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        if 2 * len(values) < len(known) or len(counts) < 2:
            return 0.0
        ranks.append((np.cumsum(counts) - counts / 2)[places])
    return float(abs(np.corrcoef(ranks[0], ranks[1])[0, 1]))


def _parts(columns: dict[str, Floats], target: Floats, prediction: Floats) -> list[str]:
    """The columns of which, with the prediction, the target is a weighted sum."""
    known = np.isfinite(target) & np.isfinite(prediction)
    whole: list[str] = []
    for name in sorted(columns, key=lambda name: -np.isfinite(columns[name]).sum()):
        if (both := known & np.isfinite(columns[name])).mean() >= COMPLETE:
            known, whole = both, [*whole, name]
    columns = {name: values[known] for name, values in columns.items() if name in whole}
    target, prediction = target[known], prediction[known]
    names = [name for name, values in columns.items() if 0 < values.std() < np.inf]
    if not names or len(target) < ROWS_A_COLUMN * len(names):
        return []
    error = target.std() * np.sqrt(1 - np.corrcoef(prediction, target)[0, 1] ** 2)
    if not 0 < error < np.inf:
        return []
    matrix = np.column_stack([*(columns[name] for name in names), prediction])
    matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
    weights = np.linalg.lstsq(matrix, target - target.mean(), rcond=1e-9)[0]
    if np.std(target - matrix @ weights) > EXACT * error:
        return []
    return [
        name for name, weight in zip(names, weights, strict=False) if abs(weight) > EXACT * error
    ]
