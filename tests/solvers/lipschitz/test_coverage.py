"""Left-out coverage against leaving each row out, and the coverage that the class promises."""

import numpy as np
import pytest

from tests.solvers.lipschitz.all_pairs import NewRow, make_case
from tests.solvers.problems import covered, make_problem, seeded, take
from tiltproof.solvers.lipschitz import fit_lipschitz
from tiltproof.solvers.problem import Queries

ROWS = 16
STRENGTH = 1.5
CASES = [
    ("intercept", "cloud", "continuous"),
    ("intercept", "steps", "counts"),
    ("rare levels", "grid", "counts"),
    ("levels", "line", "mostly zero"),
    ("levels", "grid", "all equal"),
]


@pytest.fixture(params=CASES, ids="-".join)
def case(request):
    rng = seeded("lipschitz left out", request.param)
    problem, _, columns = make_case(rng, *request.param, rows=ROWS)
    return problem._replace(levels=rng.choice([0.6, 0.75], ROWS)), columns


def others(problem, row):
    return take(problem, np.arange(len(problem.scores)) != row)


def left_out_hits(problem, columns, row, thresholds):
    queries = Queries(np.tile(problem.features[row], (len(thresholds), 1)), np.array(thresholds))
    cutoffs = fit_lipschitz(others(problem, row), columns, STRENGTH).cutoffs(queries)
    return covered(cutoffs, problem.scores[row], problem.keys[row])


def test_deterministic_left_out_coverage(case):
    problem, columns = case
    expected = []
    for row, (features, score, _, level) in enumerate(zip(*problem[:4], strict=True)):
        new = NewRow(others(problem, row), features, level, columns, STRENGTH)
        expected.append(new.accepts(score - new.step(score)))
    coverage = fit_lipschitz(problem, columns, STRENGTH).left_out_coverage(False)
    np.testing.assert_array_equal(coverage, expected)


def test_randomised_left_out_coverage(case):
    """A refitted set holds the row at the draws just under its chance, and not just over it."""
    problem, columns = case
    chances = fit_lipschitz(problem, columns, STRENGTH).left_out_coverage(True)
    for row, chance in enumerate(chances):
        draws = np.array([draw for draw in (chance - 1e-5, chance + 1e-5) if 0 < draw < 1])
        hits = left_out_hits(problem, columns, row, problem.levels[row] - draws)
        np.testing.assert_array_equal(hits, draws < chance)


def test_randomised_sets_cover_each_group_at_the_level():
    """Most scores are tied. Each row of a sample is predicted from the others in turn."""
    rng, level, rows = seeded("lipschitz simulation"), 0.6, 12
    hits, groups = [], []
    for _ in range(50):
        group, point = rng.random(rows) < 0.5, rng.integers(0, 4, rows)
        scores = rng.poisson(0.2 + group * point / 3)
        problem = make_problem(rng, np.column_stack([group, point]), scores, level)
        hits += [left_out_hits(problem, 1, row, [level - rng.random()])[0] for row in range(rows)]
        groups += group.tolist()
    for members in (np.array(groups), ~np.array(groups)):
        assert np.mean(hits, where=members) == pytest.approx(level, abs=0.06)
