"""Suggest how to calibrate on a table, from its columns' names and values."""

import numpy as np
from pydantic import TypeAdapter

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.preview import PreviewRequest, Suggested
from tiltproof.schemas.scores import ScoreSpec
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import Limits
from tiltproof.services.fitting.planning import find_faults
from tiltproof.services.model.learning.training import split_rows
from tiltproof.services.model.model import rows_needed
from tiltproof.services.model.scores import Score, read_score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.suspects import find_clusters
from tiltproof.services.suggestions.clues import ROLES, Guess, Sample, says
from tiltproof.services.suggestions.conditions import safe_conditions, suggested_columns
from tiltproof.services.suggestions.intervals import box_guesses, end_of, interval_guesses
from tiltproof.services.suggestions.labels import label_guesses
from tiltproof.services.suggestions.lists import list_guesses
from tiltproof.services.suggestions.times import guess_adapt, halfway, time_columns
from tiltproof.services.tables import Column, Table

CONVINCING = 2.0
"""With less evidence than this, it is better to ask than to guess."""
RARE = 1 / 3
"""Unless it is guaranteed, a label with less than this share of the rows is often missed."""
STEADY = 9
"""With this many times the rows that a finite set needs, a label's real coverage has a standard
deviation of about a third of alpha."""
FEW_INVALID = 0.1
"""Past this share, rows that are wrong and not merely incomplete are worth stopping for."""


_SCORE: TypeAdapter[ScoreSpec] = TypeAdapter(ScoreSpec)


def guess_scores(sample: Sample) -> list[ScoreSpec]:
    """The best convincing guess of each type of score, with the likeliest first."""
    if sample.table.rows < 2:
        return []
    with np.errstate(all="ignore"):
        guesses = [*interval_guesses(sample), *label_guesses(sample), *list_guesses(sample)]
    guesses = sorted((g for g in guesses if g.evidence >= CONVINCING), key=lambda g: -g.evidence)
    best: dict[str, Guess] = {}
    for guess in [*guesses, *box_guesses(sample, guesses)]:
        best.setdefault(guess.score["type"], guess)
    return [_SCORE.validate_python(guess.score) for guess in best.values()]


def suggest(table: Table, request: PreviewRequest, limits: Limits) -> Suggested:
    sample = Sample(table, request.target)
    specs = [request.score] if request.score else guess_scores(sample)
    spec = specs[0] if specs else None
    score, invalid = _tried(spec, table, limits)
    needed = rows_needed(score, request.alpha) if score else int(np.ceil(2 / request.alpha))
    rows = table.rows - int(invalid.sum())
    share = len(split_rows(rows, needed, 0)[1]) / max(rows, 1)

    by_label, learn = False, True
    if isinstance(score, ClassificationScore):
        outcomes = table.column(score.target).take(np.flatnonzero(~invalid))
        by_label, learn = _label_choices(outcomes, share, needed)
    learn = learn if request.learn is None else request.learn
    share = share if learn else 1.0

    taken = set(score.columns if score else ())
    incomplete = np.zeros(table.rows, np.bool_)
    for name in taken:
        incomplete |= table.column(name).missing()
    few = np.count_nonzero(invalid & ~incomplete) <= FEW_INVALID * table.rows
    safe = safe_conditions(table, share, needed) if rows else {}
    cluster = _likely_cluster(table, score, invalid) if score else None
    safe = {name: offer for name, offer in safe.items() if name != cluster}
    room = share * rows / (2 * needed)
    times = time_columns(table, taken)
    return Suggested(
        score=spec,
        doubtful=request.score is None and score is not None and _nameless(score),
        alternatives=specs[1:],
        learn=learn,
        by_label=by_label,
        invalid_rows="skip" if invalid.any() and few else "error",
        invalid=int(invalid.sum()),
        conditions={name: offer.condition for name, offer in safe.items()},
        groups=suggested_columns(sample, score, safe, room) if score else [],
        cluster=cluster,
        adapt=guess_adapt(table, times, taken),
        starts={name: halfway(table, name, each) for name, each in times.items()},
    )


def _nameless(score: Score) -> bool:
    """Whether the guess rests on values alone, as no input is named like a model's output.

    Only a score of numbers or of one probability counts, since those can fit by chance.
    """
    one_probability = len(score.labels or ()) == 2 and len(score.inputs) == 1
    can_fit_by_chance = isinstance(score, RegressionScore) or one_probability
    return can_fit_by_chance and not any(says(name, ROLES) or end_of(name) for name in score.inputs)


def _tried(spec: ScoreSpec | None, table: Table, limits: Limits) -> tuple[Score | None, np.ndarray]:
    """The score, and the rows that it cannot use. Its other faults are for calibrating to tell."""
    none = np.zeros(table.rows, np.bool_)
    if spec is None:
        return None, none
    try:
        score = read_score(spec, table, limits)
        faults = find_faults(Recipe(score=spec), score, table, limits)
    except InvalidError:
        return None, none
    return score, faults.rows if faults else none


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
