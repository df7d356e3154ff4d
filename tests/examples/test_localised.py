"""The localised baseline against Guan's definition, in exact arithmetic."""

import math
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

from examples.localised import localised_covers


def by_definition(points, scores, gamma, level):
    """The last row is the new one. Find the least level whose local quantiles cover enough rows."""
    order = np.argsort(scores)
    laws = []
    for point in points:
        weights = [Fraction(math.exp(-gamma * ((point - other) ** 2).sum())) for other in points]
        total = sum(weights)
        laws.append([mass / total for mass in accumulate(weights[j] for j in order)])

    def covered(row, adjusted):
        first = next(place for place, mass in enumerate(laws[row]) if mass >= adjusted)
        return scores[row] <= scores[order[first]]

    for adjusted in sorted({mass for law in laws for mass in law}):
        if sum(covered(row, adjusted) for row in range(len(scores))) >= level * len(scores):
            return covered(-1, adjusted)
    raise AssertionError("The level 1 covers every row.")


@pytest.mark.parametrize("gamma", [0.0, 4.0, 30.0])
@pytest.mark.parametrize("decimals", [1, 12])
@pytest.mark.parametrize(("rows", "alpha"), [(9, "0.3"), (12, "0.2")])
def test_it_agrees_with_the_definition(gamma, decimals, rows, alpha):
    rng = np.random.default_rng(rows + decimals)
    points, new_points = rng.random((rows, 2)), rng.random((20, 2))
    scores, new_scores = (
        rng.random(rows).round(decimals),
        np.linspace(0.2, 1.1, 10).round(1).repeat(2),
    )
    expected = [
        by_definition(
            np.vstack([points, point]), np.append(scores, score), gamma, 1 - Fraction(alpha)
        )
        for point, score in zip(new_points, new_scores, strict=True)
    ]
    found = localised_covers(points, scores, new_points, new_scores, gamma, float(alpha))
    assert found.tolist() == expected
    assert set(expected) == {True, False}
