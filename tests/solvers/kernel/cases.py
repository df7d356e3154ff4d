"""Seeded kernel problems: the linear solver's awkward designs, with coordinates after them."""

import numpy as np

from tests.solvers.problems import DESIGNS, SCORES, make_problem, mixed_queries
from tiltproof.solvers.kernel import Kernel

KERNELS = {
    "rbf": Kernel("rbf", 2, gamma=0.7),
    "polynomial": Kernel("polynomial", 2, gamma=0.5, degree=3, offset=1.5),
    "linear": Kernel("linear", 2),
}
POINTS = {
    "scattered": lambda rng, rows: rng.normal(size=(rows, 2)),
    "lattice": lambda rng, rows: rng.integers(0, 3, (rows, 2)).astype(float),
    "pairs": lambda rng, rows: rng.normal(size=(rows // 2, 2))[rng.integers(rows // 2, size=rows)],
    "on a line": lambda rng, rows: rng.normal(size=(rows, 1)) * [1.0, -2.0],
    "one point": lambda rng, rows: np.full((rows, 2), 0.5),
}


def make_case(rng, design, points, scores, rows=40, level=0.8, queries=6):
    """A problem, and queries of which the first third repeat calibration rows."""
    total = rows + queries
    columns = np.column_stack([DESIGNS[design](rng, total), POINTS[points](rng, total)])
    columns[rows : rows + queries // 3] = columns[rng.integers(rows, size=queries // 3)]
    problem = make_problem(rng, columns[:rows], SCORES[scores](rng, rows), level)
    return problem, mixed_queries(rng, columns[rows:], level)
