"""Learn each row's chance of being wrong, where that ranks rows better than the model's sureness.

It is a logistic regression on the learned features and on the rank of the sureness.
"""

from typing import Any

import numpy as np

from tiltproof.solvers.learning.ensemble import Singles
from tiltproof.solvers.problem import Floats, Integers, Mask

KNOTS, FEWEST_OF_EACH, STRENGTH = 50, 20, 0.3
GAIN = 0.95
"""The learned order is kept if its mean error is at most this share of the plain order's."""


def learn_ranking(
    features: Singles, sureness: Floats, wrong: Mask, folds: Integers
) -> dict[str, Any] | None:
    from sklearn.linear_model import LogisticRegression  # scikit-learn takes a second to import

    if any(
        min(np.bincount(wrong[folds != fold], minlength=2)) < FEWEST_OF_EACH
        for fold in set(folds.tolist())
    ):
        return None
    knots, firsts = np.unique(np.quantile(sureness, np.linspace(0, 1, KNOTS)), return_index=True)
    shares = (firsts + 0.5) / KNOTS
    ranking: dict[str, Any] = {
        "knots": knots.tolist(),
        "ranks": np.log(shares / (1 - shares)).tolist(),
    }
    terms = _terms(ranking, features, sureness).T
    centres, spreads = terms.mean(axis=0), terms.std(axis=0)
    spreads[spreads == 0] = 1
    spreads[0] /= 10  # the sureness itself is hardly penalised
    terms, held_out = (terms - centres) / spreads, np.empty(len(wrong))
    model = LogisticRegression(C=STRENGTH, solver="newton-cholesky")
    for fold in np.unique(folds):
        model.fit(terms[folds != fold], ~wrong[folds != fold])
        held_out[folds == fold] = model.decision_function(terms[folds == fold])
    if _mean_error(held_out, wrong) > GAIN * _mean_error(sureness, wrong):
        return None
    weights = model.fit(terms, ~wrong).coef_[0] / spreads
    return ranking | {
        "weights": weights.tolist(),
        "offset": float(model.intercept_[0] - weights @ centres),
    }


def learned_sureness(ranking: dict[str, Any], features: Singles, sureness: Floats) -> Floats:
    """The learned chance of being right. Equal rows get equal bits, in a batch of any size."""
    logits = np.full(len(sureness), float(ranking["offset"]))
    for weight, term in zip(ranking["weights"], _terms(ranking, features, sureness), strict=True):
        logits += weight * term
    return np.asarray(0.5 + 0.5 * np.tanh(logits / 2), np.float64)


def _terms(ranking: dict[str, Any], features: Singles, sureness: Floats) -> Floats:
    return np.vstack([np.interp(sureness, ranking["knots"], ranking["ranks"]), features])


def _mean_error(sureness: Floats, wrong: Mask) -> float:
    """The share that is wrong among the surest rows, as a mean over how many are taken."""
    ordered = wrong[np.argsort(-sureness, kind="stable")]
    return float(np.mean(np.cumsum(ordered) / np.arange(1, len(ordered) + 1)))
