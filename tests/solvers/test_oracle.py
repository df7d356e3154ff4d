"""The oracle accepts answers known in closed form, and refuses their neighbours."""

import numpy as np
import pytest

from tests.solvers.oracle import NewRow, with_ties_broken
from tests.solvers.problems import make_problem, seeded


def split_problem(scores, level):
    return make_problem(seeded("oracle"), np.empty((len(scores), 0)), scores, level)


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_only_the_order_statistic_passes(scale):
    row = NewRow(split_problem(scale * np.arange(1, 75), 1 - 0.32), [1.0], 1 - 0.32)
    assert row.fault(51 * scale) is None
    for wrong in (51.001, 52, np.inf):
        assert "too high" in row.fault(wrong * scale)
    for wrong in (50.999, 50, -np.inf):
        assert "too low" in row.fault(wrong * scale)


@pytest.mark.parametrize(("threshold", "cutoff"), [(0.7, np.inf), (-0.1, -np.inf)])
def test_only_infinity_passes_for_an_unseen_level(threshold, cutoff):
    problem = make_problem(seeded("oracle"), np.zeros((30, 1)), np.arange(30), 0.8)
    row = NewRow(problem, [1.0, 1.0], threshold)
    assert row.fault(cutoff) is None
    assert all(row.fault(wrong) for wrong in (-cutoff, 24.0, 1e6, np.nan))


def test_only_the_order_statistic_of_the_keys_passes():
    problem = split_problem(np.zeros(9), 0.8)._replace(keys=np.arange(1, 10) / 10)
    row = NewRow(with_ties_broken(problem), [1.0], 0.8)
    faults = [row.key_fault(0.0, key) for key in (0.79, 0.8, 0.81)]
    assert faults == ["is too low", None, "is too high"]
