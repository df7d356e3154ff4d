"""The terms that `by_label` adds: an indicator for each label that the calibration saw."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, listed, quoted
from tiltproof.services.model.conditions.summaries import SLACK
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers

MOST_LABELS = 2_000
MOST_CELLS = 250_000_000


def truths(score: Score, table: Table) -> Integers:
    """The place of each row's label among the score's labels."""
    assert isinstance(score, ClassificationScore)
    return score.truths(Faults(table))


def seen_labels(score: Score, table: Table) -> list[int]:
    seen: list[int] = np.unique(truths(score, table)).tolist()
    if len(seen) > MOST_LABELS or len(seen) * table.rows > MOST_CELLS:
        raise InvalidError.at(
            "/by_label",
            f"{len(seen):,} labels on {table.rows:,} rows are past the limits of "
            + cure("by_label", text="by_label")
            + f", {MOST_LABELS:,} labels and {MOST_CELLS:,} labels times rows. Use fewer of "
            "either.",
        )
    return seen


def label_terms(score: Score, table: Table, seen: list[int]) -> Floats:
    return np.asarray(truths(score, table)[:, None] == np.array(seen), np.float64)


def label_warnings(score: Score, table: Table, needed: int, weights: Floats | None) -> list[str]:
    labels = score.labels or []
    counts = (np.bincount(truths(score, table), weights, len(labels)) + SLACK).astype(np.int64)
    units = "rows" if weights is None else "clusters"
    rare = [f"{quoted(labels[i])} has {counts[i]}" for i in np.flatnonzero(counts < needed)]
    if not rare:
        return []
    return [
        coded(
            "rare_label",
            f"A label needs {needed:,} {units} before it can be ruled out, so these will be in "
            f"nearly every set: {listed(rare, 10)}.",
        )
    ]
