"""Suggest how to calibrate on a table, from its columns' names and values."""

import numpy as np

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.preview import PreviewRequest, Suggested
from tiltproof.schemas.scores import IntervalSpec, ScoreSpec
from tiltproof.services.calibration.time_columns import guess_adapt, halfway, time_columns
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import find_faults
from tiltproof.services.model.learning.training import split_rows
from tiltproof.services.model.model import rows_needed
from tiltproof.services.model.scores import Score, read_score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.suggestions.conditions import (
    horizon_condition,
    safe_conditions,
    safe_periods,
    suggested_columns,
    unit_conditions,
)
from tiltproof.services.suggestions.forecasts import with_limits
from tiltproof.services.suggestions.scores import guess_scores, lacks_outcomes
from tiltproof.services.tables import Column, Faults, Table
from tiltproof.services.tables.clues import Sample
from tiltproof.services.tables.skipping import bias_of_skipping

RARE = 1 / 3
"""Unless it is guaranteed, a label with less than this share of the rows is often missed."""
STEADY = 9
"""With this many times the rows that a finite set needs, a label's real coverage has a standard
deviation of about a third of alpha."""


def suggest(table: Table, request: PreviewRequest, limits: Limits) -> Suggested:
    sample = Sample(table, request.target)
    guesses = [] if request.score else guess_scores(sample)
    spec = guesses[0].score if guesses else request.score
    score, faults = _tried(spec, table, limits)
    invalid = faults.rows
    if guesses:
        spec = with_limits(guesses[0].score, score, table)
    needed = rows_needed(score, request.alpha) if score else int(np.ceil(2 / request.alpha))
    rows = table.rows - int(invalid.sum())
    share = len(split_rows(rows, needed, 0)[1]) / max(rows, 1)

    by_label, learn = False, True
    scarce: dict[str, int] = {}
    if isinstance(score, ClassificationScore):
        outcomes = table.column(score.target).take(np.flatnonzero(~invalid))
        by_label, learn = _label_choices(outcomes, share, needed)
        scarce = _scarce_labels(outcomes, needed)
    learn = learn if request.learn is None else request.learn
    share = share if learn else 1.0

    taken = set(score.columns if score else ())
    safe = safe_conditions(table, share, needed) if rows else {}
    cluster = _likely_cluster(table, score, invalid) if score else None
    safe = {name: offer for name, offer in safe.items() if name != cluster}
    room = share * rows / (2 * needed)
    times = time_columns(table, taken)
    adapt = guess_adapt(table, times, taken)
    return Suggested(
        score=spec,
        doubtful=bool(guesses) and guesses[0].doubtful,
        no_outcomes=spec is None and lacks_outcomes(sample),
        alternatives=[_limited(each.score, table, limits) for each in guesses[1:]],
        learn=learn,
        by_label=by_label,
        scarce_labels=scarce,
        invalid_rows="skip"
        if faults and not bias_of_skipping(faults) and not invalid.all()
        else "error",
        invalid=int(invalid.sum()),
        conditions={name: offer.condition for name, offer in safe.items()},
        periods=safe_periods(table, share, needed),
        horizon=horizon_condition(table, adapt, share, needed),
        units=unit_conditions([adapt.series if adapt else None, cluster], safe),
        groups=suggested_columns(sample, score, safe, room) if score else [],
        cluster=cluster,
        adapt=adapt,
        starts={name: halfway(table, name, each) for name, each in times.items()},
    )


def _limited(spec: ScoreSpec, table: Table, limits: Limits) -> ScoreSpec:
    if not isinstance(spec, IntervalSpec):
        return spec
    return with_limits(spec, _tried(spec, table, limits)[0], table)


def _tried(spec: ScoreSpec | None, table: Table, limits: Limits) -> tuple[Score | None, Faults]:
    """The score, and the rows that it cannot use. Its other faults are for calibrating to tell."""
    none = Faults(table)
    if spec is None:
        return None, none
    try:
        score = read_score(spec, table, limits)
        faults = find_faults(Recipe(score=spec), score, table, limits)
    except InvalidError:
        return None, none
    return score, faults


def _likely_cluster(table: Table, score: Score, invalid: np.ndarray) -> str | None:
    valid = table.take(np.flatnonzero(~invalid)) if invalid.any() else table
    suspected = find_clusters(valid, score, ())
    return suspected.column if suspected else None


def _label_choices(target: Column, share: float, needed: int) -> tuple[bool, bool]:
    """Whether to guarantee each label, and whether rows can then be spared for learning.

    A guaranteed label with too few calibration rows is in every set. That is a fair price for a
    third of the labels at most. With only a few more, its coverage is right on average and far
    off in any one calibration.
    """
    counts = np.bincount(target.levels().codes[~target.missing()])
    counts = counts[counts > 0]
    enough = counts[counts >= needed]
    if not len(enough) or counts.min() >= RARE * counts.sum() or 3 * len(enough) < 2 * len(counts):
        return False, True
    return True, bool(share * enough.min() >= STEADY * needed)


def _scarce_labels(target: Column, needed: int) -> dict[str, int]:
    """The rows of each label that has too few for a guarantee of its own, with the rarest first."""
    codes, names = target.levels()
    counts = zip(np.bincount(codes, minlength=len(names)).tolist(), names, strict=True)
    scarce = sorted((count, name) for count, name in counts if name and 0 < count < needed)
    return {name: count for count, name in scarce}
