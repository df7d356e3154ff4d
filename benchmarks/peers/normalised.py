"""Other libraries' intervals that follow a row's difficulty, from the same labelled rows."""

from typing import Any

import numpy as np
from crepes import ConformalRegressor
from crepes.extras import DifficultyEstimator, binning
from mapie.conformity_scores import ResidualNormalisedScore
from mapie.regression import SplitConformalRegressor
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import HistGradientBoostingRegressor

from tiltproof.solvers.problem import Floats

LEARNING_SHARE, BINS = 0.5, 5


class LastColumn(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A fitted model whose prediction is already in the table."""

    fitted_ = True

    def fit(self, *_: Any) -> "LastColumn":
        return self

    def predict(self, rows: Floats) -> Floats:
        return rows[:, -1]


def peer_intervals(rows: Floats, outcomes: Floats, new: Floats, alpha: float) -> dict[str, Floats]:
    """(new rows, 2) for each peer. The last column is the prediction.

    Each peer learns on half of the rows. MAPIE gets boosted trees for the size of its residuals,
    since its default, a linear model, extrapolates to absurd widths on some tables.
    """
    trees = HistGradientBoostingRegressor(
        learning_rate=0.05, max_iter=60, max_depth=3, early_stopping=False, random_state=0
    )
    score = ResidualNormalisedScore(trees, split_size=LEARNING_SHARE, random_state=0)
    mapie = SplitConformalRegressor(LastColumn(), 1 - alpha, score, prefit=True)
    found = {
        "MAPIE, residual-normalised": mapie.conformalize(rows, outcomes).predict_interval(new)[1][
            ..., 0
        ]
    }

    residuals, half = outcomes - rows[:, -1], int(LEARNING_SHARE * len(rows))
    nearest = DifficultyEstimator().fit(rows[:half], residuals=residuals[:half], scaler=True)
    sigmas, new_sigmas = nearest.apply(rows[half:]), nearest.apply(new)
    asked = {"y_hat": new[:, -1], "confidence": 1 - alpha}
    normalised = ConformalRegressor().fit(residuals[half:], sigmas=sigmas)
    found["crepes, normalised"] = normalised.predict_int(sigmas=new_sigmas, **asked)
    bins, edges = binning(sigmas, bins=BINS, seed=0)
    mondrian = ConformalRegressor().fit(residuals[half:], bins=bins)
    found["crepes, Mondrian"] = mondrian.predict_int(bins=binning(new_sigmas, edges), **asked)
    return {name: np.asarray(bounds) for name, bounds in found.items()}
