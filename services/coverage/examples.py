"""The sets of a few of a calibration's own rows, beside what really happened on them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from tiltproof.schemas.exploration import Example, Examples
from tiltproof.schemas.prediction import PredictRequest, Set
from tiltproof.services.answering.as_json import records_at
from tiltproof.services.answering.predictor import Predictor, predict_sets
from tiltproof.services.answering.results import Results
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.memory import CachedReply
from tiltproof.services.model.scores import Score, Sets
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table

ROWS, FEWEST_ROWS = 100, 20
WORK = 20_000_000
"""Rows times the work of each: about a second."""


def sample_of(calibration: Version, most: int) -> Table:
    """Always the same rows, and fewer where sets are slow. The cost does not grow with the rows."""
    model, table = calibration.model, calibration.rows()
    count = np.clip(WORK // (model.work * model.source.cutoffs_a_side), FEWEST_ROWS, most)
    return table.take(np.random.default_rng(0).choice(table.rows, min(count, table.rows), False))


def results_of(
    calibration: Version,
    predictor: Predictor,
    sample: Table,
    method: str = "exact",
    alpha: float | None = None,
) -> Results:
    fields: dict[str, Any] = {"calibration": calibration.reference, "data": None, "seed": 0}
    fields["method"] = method
    if alpha not in (None, calibration.summary.alpha):
        fields["alpha"] = alpha
    # Sets that have adapted since were never meant for these rows, and would go stale in a cache.
    frozen = replace(calibration, latest=None)
    return predict_sets(frozen, PredictRequest.model_validate(fields), sample, predictor)


def examples(calibration: Version, predictor: Predictor) -> Examples:
    return calibration.derived("examples", lambda: _draw(calibration, predictor)).reply


def _draw(calibration: Version, predictor: Predictor) -> CachedReply[Examples]:
    sample = sample_of(calibration, ROWS)
    results = results_of(calibration, predictor, sample)
    shown = examples_of(
        calibration, sample, results.sets, records_at(results, np.arange(sample.rows))
    )
    reply = Examples(
        **calibration.about(), warnings=calibration.model.source.caveats, examples=shown
    )
    return CachedReply(reply, 10 * len(reply.model_dump_json()))


def examples_of(
    calibration: Version, sample: Table, sets: Sets, results: list[dict[str, Any]]
) -> list[Example]:
    faults = Faults(sample)
    rows = zip(
        results,
        sets.outcomes(faults),
        sets.covers(faults).tolist(),
        _predictions(calibration.model.score.plain(), faults),
        strict=True,
    )
    return [
        Example(set=Set(**found), outcome=outcome, covered=covered, prediction=prediction)
        for found, outcome, covered, prediction in rows
    ]


def _predictions(score: Score, faults: Faults) -> list[float | None]:
    if not isinstance(score, RegressionScore) or not score.inputs:
        return [None] * faults.table.rows
    predictions = score.as_outcomes(score.signals(score.read(faults))[0])
    return [None if math.isinf(each) else each for each in predictions.tolist()]
