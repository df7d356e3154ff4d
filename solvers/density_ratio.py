"""Weights that make one sample stand for another, from boosted trees.

A classifier ranks the rows by how much they look like the second sample, and isotonic regression
turns the ranks into ratios of counts, which are zero where that sample has no rows. A second model
predicts the outcome that will be averaged, and the weights are tilted until its mean, and less
strictly each number's, is the same in both samples. That mends much of what the classifier missed.
No row is judged by trees that saw it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy  # loads each of its parts at the first use
from numpy.typing import NDArray

from tiltproof.solvers.problem import Floats, Integers

Codes = NDArray[np.uint8]

FOLDS = 5
MOST_ROWS, FEWEST_ROWS = 20_000, 1_000
"""Bounds on the cap that CELLS puts on the rows of each sample in the fits."""
CELLS = 400_000
"""The fits take about this many cells, rows times columns, from each sample at most."""
TILT_CELLS = 10_000_000
"""The tilt takes as many of the first number columns as fit in this many cells."""
STOPPING_ROWS = 100
"""With fewer in a sample, none are spared to tell when the classifier should stop."""
LEVEL = 0.01
"""The significance level of the test that the classifier beats chance."""
PENALTY = 30.0
"""The precision of a normal prior on each column's slope in the tilt, in standard deviations."""
LEAST_PENALTY = 2.0
"""The same for the predicted outcome."""


class Ratios(NamedTuple):
    weights: Floats
    """One for each row of the first sample. They add up to 1."""
    first: Floats
    """The classifier's log odds at each row of the first sample."""
    second: Floats
    """The same at the rows `fitted` of the second."""
    fitted: Integers


def density_ratios(codes: Codes, levels: list[bool], outcomes: Floats) -> Ratios:
    """`codes` has the first sample's rows, which have `outcomes`, and then the second's.

    Codes are below 255, and have no order in the columns that `levels` marks. Each sample needs
    at least `FOLDS` rows.
    """
    from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    rng, first = np.random.default_rng(0), len(outcomes)
    most = int(np.clip(CELLS // len(levels), FEWEST_ROWS, MOST_ROWS))
    order, fitted = rng.permutation(first), rng.permutation(len(codes) - first)[:most]
    sides = order[:most], first + fitted
    stops = min(map(len, sides)) >= STOPPING_ROWS
    shared: dict[str, Any] = {"categorical_features": levels, "random_state": 0}
    classifier = HistGradientBoostingClassifier(
        learning_rate=0.25,
        max_iter=100 if stops else 40,
        max_leaf_nodes=6,
        max_features=max(0.3, min(1.0, 4 / len(levels))),
        min_samples_leaf=int(np.clip(first // 20, 2, 20)),
        l2_regularization=5.0,
        early_stopping=stops,
        **shared,
    )
    regressor = HistGradientBoostingRegressor(
        learning_rate=0.15, max_iter=30, max_leaf_nodes=8, early_stopping=False, **shared
    )
    odds, expected = np.zeros((2, len(codes)))
    with threadpool_limits(1, user_api="openmp"):
        for fold in range(FOLDS):
            known, sent = (np.delete(side, slice(fold, None, FOLDS)) for side in sides)
            training = np.concatenate([known, sent])
            classifier.fit(codes[training], training >= first)
            regressor.fit(codes[known], outcomes[known])
            rows = np.concatenate([order[fold::FOLDS], sides[1][fold::FOLDS]])
            odds[rows] = classifier.decision_function(codes[rows]) - np.log(len(sent) / len(known))
            expected[rows] = regressor.predict(codes[rows])
    weights, terms, penalties = np.full(first, 1 / first), expected[:, None], [LEAST_PENALTY]
    if _beats_chance(odds[:first], odds[sides[1]]):
        weights = _calibrated(odds[:first], odds[sides[1]])
        numbers = codes[:, np.flatnonzero(~np.array(levels))[: TILT_CELLS // len(codes)]]
        # Normal scores keep the tails apart, which ranks alone would press together.
        terms = np.hstack(
            [terms, scipy.special.ndtri((numbers + 0.5) / (numbers.max(axis=0) + 1.0))]
        )
        penalties += [PENALTY] * numbers.shape[1]
    weights = _balanced(weights, terms[:first], terms[sides[1]], np.array(penalties))
    return Ratios(weights, odds[:first], odds[sides[1]], fitted)


def _beats_chance(first: Floats, second: Floats) -> bool:
    test = scipy.stats.mannwhitneyu(second, first, alternative="greater", method="asymptotic")
    return bool(test.pvalue < LEVEL)


def _calibrated(first: Floats, second: Floats) -> Floats:
    """Each run of the first sample's odds shares the weight of the second's rows within it."""
    values, places, counts = np.unique(first, return_inverse=True, return_counts=True)
    nearest = ((values[1:] + values[:-1]) / 2).searchsorted(second)
    shares = np.bincount(nearest, minlength=len(values)) / len(second)
    return np.asarray(scipy.optimize.isotonic_regression(shares / counts, weights=counts).x[places])


def _balanced(weights: Floats, first: Floats, second: Floats, penalties: Floats) -> Floats:
    """Tilt the weights until the first sample's terms have nearly the second's means."""
    kept = weights > 0
    gaps = (first[kept] - second.mean(axis=0)) / (first.std(axis=0) + second.std(axis=0) + 1e-9) * 2
    logs, pulls = np.log(weights[kept]), penalties * (1 / len(second) + weights @ weights)

    def loss(slopes: Floats) -> tuple[float, Floats]:
        tilted = logs + gaps @ slopes
        total = scipy.special.logsumexp(tilted)
        return total + pulls @ slopes**2 / 2, np.exp(tilted - total) @ gaps + pulls * slopes

    slopes = scipy.optimize.minimize(loss, np.zeros(len(pulls)), jac=True, method="L-BFGS-B").x
    balanced = np.zeros(len(weights))
    balanced[kept] = scipy.special.softmax(logs + gaps @ slopes)
    return balanced
