"""Guess that a table has a row for each quantile, and what its outcomes can be."""

import numpy as np

from tiltproof.schemas.files import PivotSpec
from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.common.errors import ServiceError
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Column, Table, clues
from tiltproof.services.tables.clues import says, words
from tiltproof.services.tables.pivot import pivoted

LEVEL_WORDS = {"quantile", "quantiles", "level", "tau", "q", "percentile"}
HUBVERSE = ["output", "type", "id"]
VALUE_WORDS = {"value", "values", "val"} | clues.PREDICTION
MOST_LEVELS, MOST_TRIED = 101, 4
FEWEST_OUTCOMES = 30
"""Fewer say too little of what outcomes there can be."""


def guess_pivot(table: Table, limits: Limits) -> tuple[PivotSpec, Table] | None:
    """The pivot that joins rows into full forecasts whose quantiles rise, with the wide table."""
    levels = [
        name
        for name in table.names
        if (says(name, LEVEL_WORDS) or words(name) == HUBVERSE)
        and _holds_levels(table.column(name))
    ]
    values = [
        name
        for name in table.names
        if says(name, VALUE_WORDS) and table.column(name).kind == "number" and name not in levels
    ]
    for spec in [PivotSpec(names=n, values=v) for n in levels for v in values][:MOST_TRIED]:
        try:
            wide = pivoted(table, spec, limits)
        except ServiceError:
            continue
        new = sorted((name for name in wide.names if name not in wide.by), key=float)
        steps = np.diff(wide.numbers(new), axis=0)
        repeated = any(flaw.always and flaw.rows.mean() > 0.1 for flaw in wide.flaws)
        if not repeated and np.mean(np.isfinite(steps)) > 0.5 and np.mean(steps < 0) < 0.1:
            return spec, wide
    return None


def _holds_levels(column: Column) -> bool:
    if column.kind != "number":
        return False
    levels = np.unique(column.numbers()[~column.missing()])
    return 2 <= len(levels) <= MOST_LEVELS and bool(((levels > 0) & (levels < 1)).all())


def with_limits(spec: ScoreSpec, score: Score | None, table: Table) -> ScoreSpec:
    """The score with a `range` if no outcome is negative, and with `whole` if they are counts."""
    if not isinstance(score, RegressionScore):
        return spec
    outcomes = table.column(score.target).numbers()
    outcomes = outcomes[np.isfinite(outcomes)]
    if len(outcomes) < FEWEST_OUTCOMES or outcomes.min() < 0:
        return spec
    whole = bool((outcomes == np.floor(outcomes)).all())
    return spec.model_copy(update={"range": [0.0, None], "whole": whole})
