"""The density ratio of two samples, from the odds of a logistic classifier between them.

Terms come in blocks. A block joins the ridge-penalised fit when a score test says that the
residuals still depend on it, so columns that did not shift add little noise to the ratio. No row's
ratio comes from a fit that saw it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.solvers.problem import Floats, Integers, Mask

FOLDS = 5
PENALTY = 0.25
"""The precision of a normal prior on each coefficient."""
MOST_ROWS, FEWEST_ROWS = 20_000, 1_000
"""Of each sample, in the fits."""
CELLS = 1_500_000
"""Rows of each sample times the values in a row."""
ROUNDS = 4
STEPS = 200


class Block(NamedTuple):
    terms: Callable[[Integers], scipy.sparse.csr_array]
    """Of these rows of the two samples, one stacked on the other. Values are about 1 in size."""
    round: int
    """The first round in which it may join, so that simple blocks are tried before others."""
    level: float
    """Of the test that lets it join."""
    values: int = 1
    """In each row."""


class Ratios(NamedTuple):
    first: Floats
    """The log ratio of the second sample's density to the first's, at each row of the first."""
    second: Floats
    """The same at the rows `fitted` of the second."""
    fitted: Integers


def log_ratios(blocks: Sequence[Block], first: int, second: int) -> Ratios:
    """For samples of these sizes. The second needs at least `FOLDS` rows, and the first two."""
    rng = np.random.default_rng(0)
    most = int(np.clip(CELLS // sum(block.values for block in blocks), FEWEST_ROWS, MOST_ROWS))
    order, fitted = rng.permutation(first), rng.permutation(second)[:most]
    kept = min(first, most)
    sample = np.concatenate([order[:kept], first + fitted])
    labels = (sample >= first).astype(np.float64)
    folds = np.concatenate([np.arange(kept), np.arange(len(fitted))]) % FOLDS
    terms = [block.terms(sample) for block in blocks]
    squares = [each.power(2) for each in terms]
    ratios = np.zeros(first + second)
    for fold in range(FOLDS):
        chosen, intercept, slopes = _select(blocks, terms, squares, labels, folds != fold)
        rows = np.concatenate([np.sort(order[fold::FOLDS]), first + fitted[fold::FOLDS]])
        ratios[rows] = intercept
        for part in np.array_split(rows, len(rows) // (2 * most) + 1):
            for place, slope in zip(chosen, slopes, strict=True):
                ratios[part] += blocks[place].terms(part) @ slope
    return Ratios(ratios[:first], ratios[first + fitted], fitted)


def _select(
    blocks: Sequence[Block],
    terms: list[scipy.sparse.csr_array],
    squares: list[scipy.sparse.csr_array],
    labels: Floats,
    training: Mask,
) -> tuple[list[int], float, list[Floats]]:
    """The blocks that joined, and the log ratio's intercept and slopes on them."""
    share = labels[training].mean()
    prior_odds = float(np.log(share / (1 - share)))
    chosen: list[int] = []
    coefficients, chances = np.array([prior_odds]), np.full(len(labels), share)
    for turn in range(ROUNDS):
        residuals, variances = training * (labels - chances), training * chances * (1 - chances)
        joining = [
            place
            for place, block in enumerate(blocks)
            if block.round <= turn
            and place not in chosen
            and _p_value(residuals @ terms[place], variances @ squares[place]) < block.level
        ]
        if not joining:
            continue
        chosen += joining
        ones = scipy.sparse.csr_array(np.ones((len(labels), 1)))
        design = scipy.sparse.hstack([ones, *(terms[place] for place in chosen)], format="csr")
        start = np.pad(coefficients, (0, design.shape[1] - len(coefficients)))
        coefficients = _logistic(design[np.flatnonzero(training)], labels[training], start)
        chances = scipy.special.expit(design @ coefficients)
    ends = np.cumsum([1, *(terms[place].shape[1] for place in chosen)])
    return chosen, float(coefficients[0]) - prior_odds, np.split(coefficients, ends)[1:-1]


def _p_value(gradient: Floats, curvature: Floats) -> float:
    """A score test in which terms with few rows count for less."""
    freedom = float((curvature / (curvature + 1)).sum())
    statistic = (gradient**2 / (curvature + 1)).sum()
    return float(scipy.special.chdtrc(freedom, statistic)) if freedom else 1.0


def _logistic(design: scipy.sparse.csr_array, labels: Floats, start: Floats) -> Floats:
    """The coefficients. The first is the intercept, which has no penalty."""
    penalties = np.full(len(start), PENALTY)
    penalties[0] = 0
    scales = (labels.var() * design.power(2).sum(axis=0) + PENALTY) ** -0.5
    transposed = design.T

    def loss(scaled: Floats) -> tuple[float, Floats]:
        coefficients = scales * scaled
        odds, pull = design @ coefficients, penalties * coefficients
        softplus = np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))
        value = softplus.sum() - labels @ odds + pull @ coefficients / 2
        return float(value), scales * (transposed @ (np.exp(odds - softplus) - labels) + pull)

    # In these units, a gradient of 1 is about one standard error from the optimum.
    options = {"maxiter": STEPS, "gtol": 0.02, "ftol": 0.0}
    found = scipy.optimize.minimize(
        loss, start / scales, jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(scales * found.x)
