"""Notice outcomes that are not what they seem, or that no set can hold."""

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import listed, quoted
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Integers, Problem

FEWEST_REPEATS, LEAST_SHARE, FEWEST_OTHERS, MOST_VALUES = 5, 0.005, 20, 3
FAR = 5.0
"""A placeholder's typical error is this many times one that nine in ten other rows stay within."""


def placeholder_warnings(score: Score, faults: Faults) -> list[str]:
    """One value that many rows repeat, far from their predictions, as 0 for "not yet known"."""
    if not isinstance(score, RegressionScore) or not score.inputs:
        return []
    table, valid = faults.table, np.flatnonzero(~faults.rows)
    low, high, scale = score.read(Faults(table))
    with np.errstate(all="ignore"):
        errors = (np.abs(score.outcomes(Faults(table)) - low / 2 - high / 2) / scale)[valid]
    outcomes = table.column(score.target).numbers()[valid]
    values, counts = np.unique(outcomes, return_counts=True)
    for place in np.argsort(-counts)[:MOST_VALUES]:
        same, count = outcomes == values[place], counts[place]
        if not max(FEWEST_REPEATS, LEAST_SHARE * len(valid)) <= count <= len(valid) - FEWEST_OTHERS:
            continue
        # Beside mostly one outcome, as with rare counts, any other is far from its prediction.
        if np.delete(counts, place).max() > (len(valid) - count) / 2 or count > len(valid) / 2:
            continue
        if np.median(errors[same]) > FAR * np.quantile(errors[~same], 0.9) > 0:
            text = (
                f"{quoted(score.target)} is exactly {level_name(values[place].item())} on "
                f"{count:,} rows ({_named(valid[same], table)}), far from their predictions, which "
                "can make every set far too wide. If that stands for an outcome that is not "
                "known, remove those rows."
            )
            return [coded("placeholder_outcomes", text)]
    return []


def _named(rows: Integers, table: Table) -> str:
    noun, numbers = ("rows", rows) if table.lines is None else ("lines", table.lines[rows])
    if rows[-1] - rows[0] == len(rows) - 1:
        return f"{noun} {numbers[0]} to {numbers[-1]}"
    return f"{noun} {listed(list(map(str, numbers.tolist())))}"


def cannot_make_up(model: Model, table: Table, problems: list[Problem], fits: Fits) -> bool:
    """Whether some group has more labels that the model lacks than its sets may miss."""
    if not (lost := model.score.lost_rows(Faults(table))).any():
        return False
    fitted = fits.sides[0].fitted(problems[0].features[lost])
    return bool((fitted >= problems[0].scores[lost] - 1e-6).any())


def unknown_label_warnings(model: Model, table: Table) -> list[str]:
    if not len(rows := np.flatnonzero(model.score.lost_rows(Faults(table)))):
        return []
    labels = table.column(model.score.target).take(rows).levels()
    names = listed([quoted(labels.names[code]) for code in np.unique(labels.codes).tolist()])
    text = f"{len(rows):,} of {table.rows:,} rows have a label that the model lacks: {names}. "
    if model.biased:
        text += (
            "They count as misses, and the sets may not make up for them, so nothing is "
            "guaranteed. Correct their spelling, add them to the model, or ask for less coverage."
        )
    else:
        text += "They count as misses, so the sets are larger. Check their spelling."
    return [coded("unknown_label", text)]
