"""A fit that starts from another is the fit that would be made without it."""

import numpy as np
import pytest

from tests.solvers.problems import DESIGNS, make_case, seeded, with_items
from tiltproof.solvers.linear import fit_linear, polish


def at_level(problem, level):
    return problem._replace(levels=np.full(len(problem.scores), level))


def assert_same_fit(fit, problem):
    for name, array in fit_linear(problem).arrays().items():
        np.testing.assert_array_equal(fit.arrays()[name], array, err_msg=name)


@pytest.mark.parametrize("scores", ["continuous", "counts"])
@pytest.mark.parametrize("design", DESIGNS)
def test_near_and_distant_levels(design, scores):
    rng = seeded("start", design, scores)
    plain, _ = make_case(rng, design, scores, rows=199)
    for problem in (plain, with_items(rng, plain, scores)):
        fit = first = fit_linear(problem)
        for level in (0.78, 0.995, 0.01):
            fit = fit_linear(at_level(problem, level), fit)
            assert_same_fit(fit, at_level(problem, level))
            assert fit.points.features is first.points.features


def test_a_grid_of_levels_needs_highs_once(monkeypatch):
    problem, _ = make_case(seeded("grid"), "groups and slopes", "tenths", rows=2000)
    fit = fit_linear(at_level(problem, 2000 / 2001))
    with monkeypatch.context() as patch:
        patch.delattr(polish, "starting_basis")
        for level in 1 - 1.1 ** np.arange(80) / 2001:
            fit = fit_linear(at_level(problem, level), fit)
    assert_same_fit(fit, at_level(problem, level))


@pytest.mark.parametrize("design", ["normal", "levels"])
def test_a_fit_of_other_rows_is_ignored(design):
    problem, _ = make_case(seeded("other rows", design), design, "continuous")
    start, moved = fit_linear(problem), problem.features.copy()
    moved[np.argmax(problem.scores), -1] += 0.5
    for other in (
        problem.take(np.arange(50)),
        problem._replace(features=moved),
        problem._replace(features=problem.features[:, :2]),
        problem._replace(scores=-problem.scores),
        problem._replace(keys=1 - problem.keys),
        problem._replace(weights=np.full(60, 0.5)),
    ):
        assert_same_fit(fit_linear(other, start), other)
