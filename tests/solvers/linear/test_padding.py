"""The simplex works eight entries at a time, and must ignore whatever lies beyond the last."""

from threading import get_ident

import numpy as np
import pytest

from tiltproof.solvers.linear import batch, fit_linear
from tiltproof.solvers.problem import Problem, Queries


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    ("rows", "width"), [(5, 1), (21, 2), (43, 7), (301, 8), (203, 9), (333, 25), (405, 33)]
)
def test_what_memory_held_before_changes_no_answer(rows, width, tied):
    rng = np.random.default_rng([rows, width])
    features, scores = rng.normal(size=(rows + 20, width)), rng.normal(size=rows)
    if tied:
        features, scores = np.rint(features), np.rint(scores)
    features[:, 0] = 1
    fit = fit_linear(Problem(features[:rows], scores, rng.random(rows), np.full(rows, 0.7)))
    queries = Queries(features[rows:], 0.7 - rng.random(20))
    together = fit.cutoffs(queries)
    assert together.fallbacks == 0

    wide, narrow, *_ = batch._kept_memory(get_ident(), width, fit.rank, len(fit.points.masses))
    for rubbish in (np.nan, np.inf, -np.inf, 1e300, -1.0, 0.0):
        pivots = 0
        for row in range(20):
            wide[:] = narrow[:] = rubbish
            alone = fit.cutoffs(Queries(*(part[row : row + 1] for part in queries)))
            assert (alone.values[0], alone.keys[0]) == (together.values[row], together.keys[row])
            pivots += alone.pivots
        assert pivots == together.pivots
