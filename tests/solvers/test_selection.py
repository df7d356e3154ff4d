"""Rules and probabilities, against their definitions."""

import numpy as np
import pytest
from scipy import stats
from sklearn.isotonic import IsotonicRegression

from tiltproof.solvers.selection import JudgedRows, benjamini_hochberg, loosest_threshold
from tiltproof.solvers.venn_abers import VennAbers


@pytest.mark.parametrize("seed", range(30))
def test_venn_abers_is_the_isotonic_regression_with_the_row_added(seed):
    rng = np.random.default_rng(seed)
    scores = rng.integers(0, rng.integers(1, 15), rng.integers(1, 40)).astype(float)
    positive = rng.random(len(scores)) < rng.choice([0, 1, 0.5, 0.5, 0.5]) * (scores + 5) / 10
    weights = 1 / rng.integers(1, 2 + seed % 3, len(scores))
    asked = np.arange(-1, 15, 0.5)
    for label, found in enumerate(VennAbers.fit(scores, positive, weights).bounds(asked)):
        expected = [
            IsotonicRegression()
            .fit([*scores, at], [*positive, label], [*weights, 1])
            .predict([at])[0]
            for at in asked
        ]
        assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("levels", [5, 10**6])
@pytest.mark.parametrize("shape", ["just too wrong", "worst when surest"])
def test_a_rule_that_should_accept_nothing_seldom_accepts(shape, levels):
    rng, accepting = np.random.default_rng(0), 0
    for _ in range(400):
        sureness = rng.integers(levels, size=600) / levels
        chance = 0.1001 if shape == "just too wrong" else 0.1001 + 0.1 * (sureness > 0.9)
        rows = JudgedRows(sureness, rng.random(600) < chance, np.ones(600), 1 - sureness)
        accepting += loosest_threshold([rows.tally(np.arange(600))], 0.1, 0.1) < np.inf
    assert stats.binom.sf(accepting - 1, 400, 0.1) > 0.01


def test_copies_count_as_their_cluster():
    wrong = np.arange(50) % 7 == 0
    once = JudgedRows(-np.arange(50.0), wrong, np.ones(50)).tally(np.arange(50))
    copies = JudgedRows(
        -np.arange(50.0).repeat(4),
        wrong.repeat(4),
        np.ones(200),
        None,
        np.arange(50).repeat(4),
        1.0,
    )
    assert copies.tally(np.arange(200)).accepted == pytest.approx(once.accepted)
    assert copies.tally(np.arange(200)).wrong == pytest.approx(once.wrong)


def test_benjamini_and_hochbergs_rule_is_scipys():
    p_values = np.random.default_rng(0).random(500) ** 4
    assert (
        benjamini_hochberg(p_values, 0.1) == (stats.false_discovery_control(p_values) <= 0.1)
    ).all()
