"""Compute the sets of a table's rows."""

from typing import Any, NamedTuple

import numpy as np

from schemas.prediction import PredictRequest
from services.calibration.calibration import Calibration
from services.calibration.model import Fits
from services.prediction.batches import BatchSolver
from services.prediction.randomness import row_draws
from services.prediction.reasons import reasons
from services.scores import Sets
from services.tables import Faults, Table
from solvers.problem import Queries


class Prediction(NamedTuple):
    calibration: Calibration
    alpha: float
    sets: Sets
    """A set for every row. That of a row with a fault means nothing."""
    faults: Faults
    reasons: dict[int, str]
    """For each valid row whose set is unbounded or empty."""
    ids: list[object] | None

    def reply(self) -> dict[str, Any]:
        """The JSON of a `PredictReply`, built directly since a model for each row is slow."""
        results = self.sets.results()
        for row, reason in self.reasons.items():
            results[row]["reason"] = reason
        if self.faults:
            for row in np.flatnonzero(self.faults.rows).tolist():
                reason = self.faults.place(row)["detail"]
                results[row] = dict.fromkeys(results[row]) | {"status": "invalid", "reason": reason}
        if self.ids is not None:
            for result, row_id in zip(results, self.ids, strict=True):
                result["id"] = row_id
        summary = self.calibration.summary
        return {
            "calibration": summary.name,
            "version": summary.version,
            "alpha": self.alpha,
            "results": results,
        }


def predict(
    calibration: Calibration, fits: Fits, request: PredictRequest, table: Table, solver: BatchSolver
) -> Prediction:
    model = calibration.model
    faults = Faults(table)
    inputs = model.score.read(faults)
    features = model.design.features(faults)
    ids = None if request.id_column is None else table.cells(request.id_column)
    level, sides = model.level(fits.alpha), len(fits.sides)
    if model.recipe.randomize:
        draws = row_draws(faults, 2 * sides, request.seed, request.id_column)
        thresholds, keys = [level - draw for draw in draws[:sides]], draws[sides:]
    else:
        thresholds, keys = [np.full(table.rows, level)] * sides, None
    if request.invalid_rows == "error":
        faults.refuse()

    answers = [
        solver.cutoffs(fit, Queries(features, side))
        for fit, side in zip(fits.sides, thresholds, strict=True)
    ]
    cutoffs = [answer.values for answer in answers]
    closed = [key < each.keys for key, each in zip(keys, answers, strict=True)] if keys else None
    sets = model.score.sets(inputs, cutoffs, closed, model.recipe.allow_empty)
    why = reasons(calibration, fits, faults, features, cutoffs, sets)
    return Prediction(calibration, fits.alpha, sets, faults, why, ids)
