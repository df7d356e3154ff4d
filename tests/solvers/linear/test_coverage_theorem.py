"""The coverage theorem, simulated on calibrations so small that one row is many standard errors."""

import numpy as np
import pytest

from tests.solvers.problems import covered, make_problem, make_queries, seeded
from tiltproof.solvers.linear import fit_linear

TRIALS = 200
NEW_ROWS = 100
ERRORS = 4


def no_conditions(rng, rows):
    return np.empty((rows, 0))


def overlapping_groups(rng, rows):
    x = rng.random(rows)
    return np.column_stack([x < 0.6, x > 0.3]).astype(float)


def tilts(rng, rows):
    x = rng.random(rows)
    return np.column_stack([np.exp(2 * x) / 3, np.exp(-((x - 0.3) ** 2) / (2 * 0.25**2))])


def continuous(rng, columns):
    return rng.exponential(1 + 4 * columns[:, :1].sum(axis=1))


def poisson(rng, columns):
    return rng.poisson(0.7 + 2 * columns[:, :1].sum(axis=1)).astype(float)


def simulate(design, outcome, rows, level, randomize):
    """Coverage under each feature as a tilt, its margin of error, and the feature's mean."""
    rng = seeded(design.__name__, outcome.__name__, rows, randomize)
    hits, weights = [], []
    for _ in range(TRIALS):
        columns = design(rng, rows + NEW_ROWS)
        scores = outcome(rng, columns)
        fit = fit_linear(make_problem(rng, columns[:rows], scores[:rows], level))
        queries = make_queries(columns[rows:], level - randomize * rng.random(NEW_ROWS))
        cutoffs = fit.cutoffs(queries)
        if randomize:
            inside = covered(cutoffs, scores[rows:], rng.random(NEW_ROWS))
        else:
            inside = scores[rows:] <= cutoffs.values
        hits.append(inside @ queries.features / NEW_ROWS)
        weights.append(queries.features.mean(axis=0))
    hits, weights = np.array(hits), np.array(weights)
    shares = weights.mean(axis=0)
    coverage = hits.mean(axis=0) / shares
    margin = ERRORS * (hits - coverage * weights).std(axis=0) / shares / np.sqrt(TRIALS)
    assert margin[0] < 0.6 / (rows + 1), "too few trials to show a slip of one row"
    return coverage, margin, shares


@pytest.mark.parametrize(("rows", "expected"), [(9, 8 / 10), (10, 9 / 11)])
def test_split_conformal_covers_its_rank(rows, expected):
    coverage, margin, _ = simulate(no_conditions, continuous, rows, 0.8, randomize=False)
    assert abs(coverage[0] - expected) <= margin[0]


def test_deterministic_coverage_of_groups_is_within_both_bounds():
    coverage, margin, shares = simulate(overlapping_groups, continuous, 16, 0.7, randomize=False)
    assert np.all(coverage >= 0.7 - margin)
    assert np.all(coverage <= 0.7 + 3 / (17 * shares) + margin)


@pytest.mark.parametrize(
    ("design", "outcome"), [(overlapping_groups, poisson), (tilts, continuous)]
)
def test_deterministic_coverage_is_at_least_the_level(design, outcome):
    coverage, margin, _ = simulate(design, outcome, 14, 0.7, randomize=False)
    assert np.all(coverage >= 0.7 - margin)


@pytest.mark.parametrize(
    ("design", "outcome"),
    [
        (no_conditions, poisson),
        (overlapping_groups, continuous),
        (overlapping_groups, poisson),
        (tilts, continuous),
    ],
)
def test_randomised_coverage_is_exact(design, outcome):
    coverage, margin, _ = simulate(design, outcome, 11, 0.8, randomize=True)
    assert np.all(np.abs(coverage - 0.8) <= margin)
