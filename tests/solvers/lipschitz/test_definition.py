"""Cutoffs, keys and duals against the primal over all pairs."""

import numpy as np
import pytest

from tests.solvers.lipschitz.all_pairs import (
    COORDINATES,
    Primal,
    assert_cutoffs,
    assert_keys,
    make_case,
)
from tests.solvers.problems import make_queries, seeded
from tiltproof.solvers.lipschitz import fit_lipschitz

DESIGNS = [
    ("intercept", "continuous", 0.4),
    ("rare levels", "counts", 1.5),
    ("dependent columns", "tenths", 0.1),
    ("coordinates", "continuous", 3.0),
    ("crossed levels", "mostly zero", 0.7),
    ("levels", "all equal", 2.0),
]


@pytest.mark.parametrize("coordinates", COORDINATES)
@pytest.mark.parametrize(("design", "scores", "strength"), DESIGNS)
def test_cutoffs(design, coordinates, scores, strength):
    rng = seeded("lipschitz", design, coordinates)
    problem, queries, columns = make_case(rng, design, coordinates, scores, rows=20)
    cutoffs = fit_lipschitz(problem, columns, strength).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs, columns, strength)


@pytest.mark.parametrize("coordinates", ["steps", "grid", "one point"])
@pytest.mark.parametrize("scores", ["counts", "mostly zero", "all equal"])
def test_keys(coordinates, scores):
    rng = seeded("lipschitz keys", coordinates, scores)
    problem, queries, columns = make_case(rng, "levels", coordinates, scores, rows=20)
    cutoffs = fit_lipschitz(problem, columns, 1.3).cutoffs(queries)
    assert_keys(problem, queries, cutoffs, columns, 1.3)


@pytest.mark.parametrize("coordinates", ["line", "cloud"])
def test_a_level_for_each_row(coordinates):
    rng = seeded("lipschitz levels", coordinates)
    problem, queries, columns = make_case(rng, "levels", coordinates, "continuous")
    problem = problem._replace(levels=rng.uniform(0.5, 0.95, len(problem.scores)))
    fit = fit_lipschitz(problem, columns, 1.0)
    assert_cutoffs(problem, queries, fit.cutoffs(queries), columns, 1.0)
    best = Primal(problem.features, problem.levels, columns, 1.0).solve(problem.scores)
    np.testing.assert_allclose(fit.duals, best.eqlin.marginals, atol=1e-8)


@pytest.mark.parametrize("threshold", [0.5, 0.25, 0.0, -0.25])
@pytest.mark.parametrize("coordinates", ["steps", "grid"])
def test_a_threshold_on_a_step_takes_the_piece_below(coordinates, threshold):
    rng = seeded("lipschitz steps", coordinates)
    problem, queries, columns = make_case(rng, "intercept", coordinates, "continuous", 19, 0.5, 3)
    queries = make_queries(queries.features[:, 1:], threshold)
    cutoffs = fit_lipschitz(problem, columns, 2.0).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs, columns, 2.0)


def test_clusters_that_no_near_neighbours_join():
    rng = seeded("lipschitz clusters")
    problem, queries, columns = make_case(rng, "levels", "clusters", "continuous", 60, queries=3)
    cutoffs = fit_lipschitz(problem, columns, 4.0).cutoffs(queries)
    assert_cutoffs(problem, queries, cutoffs, columns, 4.0)
