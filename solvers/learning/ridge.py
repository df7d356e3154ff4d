"""Ridge regression on clipped features, with its penalty chosen on folds.

Errors often grow smoothly with the prediction, which a few hundred rows tell a line far better than
they tell a tree. So trees only model what these fits leave.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.learning.ensemble import TERM, Ensemble, Singles
from tiltproof.solvers.problem import Floats, Integers

FOLDS = 4
TAIL = 0.01
"""A term is flat beyond this share of the rows at each end."""
PREDICTION_PENALTY, OTHER_PENALTIES = 15.0, (30.0, 200.0, 1500.0, np.inf)
STEPS, STEP, STEEPEST = 12, 0.8, 8.0
"""Fisher scoring under the gamma loss takes STEPS steps, each damped by the factor STEP. No single
row may pull harder than STEEPEST."""


class Fitted(NamedTuple):
    ensemble: Ensemble
    held_out: Floats
    """Each row's value from the fold that left it out."""

    def plus(self, other: "Fitted") -> "Fitted":
        return Fitted(self.ensemble.plus(other.ensemble), self.held_out + other.held_out)


class Ridge:
    """The first feature is the prediction, and the second its logarithm. They get more freedom."""

    def __init__(self, features: Singles, folds: Integers) -> None:
        lows, highs = np.quantile(features, [TAIL, 1 - TAIL], axis=1, method="nearest")
        bends = np.quantile(features[0], [0.25, 0.5, 0.75, 1], method="nearest")
        own = [(0, features[0].min(), bend) for bend in bends]
        own.append((1, features[1].min(), features[1].max() + np.log(2)))
        others = [(place, lows[place], highs[place]) for place in range(2, len(features))]
        terms = np.array([(0, *each, 0) for each in own + others], TERM)
        low, high = terms["low"][:, None], terms["high"][:, None]
        values = (np.clip(features[terms["feature"]], low, high) - low).astype(np.float64)
        varies = values.std(axis=1) > 1e-25
        self._terms, values = terms[varies], values[varies]
        self._means, self._spreads = values.mean(axis=1), values.std(axis=1)
        self._design = np.column_stack(
            [np.ones(len(folds)), (values.T - self._means) / self._spreads]
        )
        self._held = [folds == fold for fold in range(FOLDS)]
        self._grams = [self._design[~held].T @ self._design[~held] for held in self._held]

    def fit(self, targets: Floats, gamma: bool) -> Fitted:
        """By least squares, or under the gamma loss, which gives the logarithm of the mean."""
        choices = [(np.inf, np.inf), *product([PREDICTION_PENALTY], OTHER_PENALTIES)]
        tried = [self._on_folds(targets, gamma, *penalties) for penalties in choices]
        losses = [
            (gamma_loss(targets, f) if gamma else (targets - f) ** 2).mean() for _, f in tried
        ]
        weights, held_out = tried[int(np.argmin(losses))]
        terms = self._terms.copy()
        terms["weight"] = weights[1:] / self._spreads
        intercept = weights[:1] - terms["weight"] @ self._means
        return Fitted(Ensemble(intercept, terms[terms["weight"] != 0]), held_out)

    def _on_folds(
        self, targets: Floats, gamma: bool, own: float, other: float
    ) -> tuple[Floats, Floats]:
        penalties = np.r_[0.0, np.where(self._terms["feature"] < 2, own, other)]
        used = np.isfinite(penalties)
        design, penalty = self._design[:, used], np.diag(penalties[used])
        mean, held_out = np.zeros(len(used)), np.empty(len(targets))
        for held, gram in zip(self._held, self._grams, strict=True):
            rows, wanted = design[~held], targets[~held]
            inverse = np.linalg.inv(gram[np.ix_(used, used)] + penalty)
            if gamma:
                weights = np.log(wanted.mean()) * np.eye(len(inverse))[0]
                for _ in range(STEPS):
                    pulls = np.minimum(
                        wanted * np.exp(-(rows @ weights).clip(-50, 50)) - 1, STEEPEST
                    )
                    weights += STEP * inverse @ (pulls @ rows - penalty @ weights)
            else:
                weights = inverse @ (wanted @ rows)
            held_out[held] = design[held] @ weights
            mean[used] += weights / FOLDS
        return mean, held_out


def gamma_loss(targets: Floats, logarithms: Floats) -> Floats:
    return np.asarray(targets * np.exp(-logarithms.clip(-50, 50)) + logarithms)
