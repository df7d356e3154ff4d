"""The generated problems on which a check has gone wrong, and that the checks can object."""

import numpy as np
import pytest

from tests.solvers.fuzz.cases import make_case
from tests.solvers.fuzz.checks import Programme, UndecidedError, fault


def answer(seed, index):
    case = make_case(seed)
    cutoffs = case.fit(case.problem).cutoffs(case.queries)
    asked = case, case.queries.features[index], case.queries.thresholds[index]
    return asked, cutoffs.values[index], cutoffs.keys[index], cutoffs.errors[index]


@pytest.mark.parametrize(
    "seed", [pytest.param(39632, id="flows of 1e-9"), pytest.param(55649, id="a repeated row")]
)
def test_the_right_cutoff_passes_and_a_wrong_one_does_not(seed):
    asked, value, key, _ = answer(seed, 0)
    assert fault(*asked, value, key) is None
    assert "too high" in fault(*asked, value + 0.01, key)
    assert "too low" in fault(*asked, value - 0.01, key)


def test_an_objection_that_is_not_optimal_is_undecided(monkeypatch):
    (case, row, threshold), value, _, _ = answer(39632, 0)
    programme = Programme(case, case.problem, row, threshold)
    monkeypatch.setattr(programme, "matrix", 2 * programme.matrix)
    with pytest.raises(UndecidedError):
        programme.fault(value + 0.01)


def test_a_fit_through_a_huge_outlier_is_rounded_up_by_no_more_than_its_error():
    """Rows 0, 3 and 4 give the cutoff exactly, and the fit's terms of 1e9 cancel in it."""
    (case, _, _), value, _, error = answer(16198, 1)
    scores = case.problem.scores
    assert 0 <= value - (scores[0] + scores[4] - scores[3]) <= error < 1e-13 * np.max(scores)
