"""The definition, as the primal over all pairs of rows, with nothing taken from the solver.

Minimise Σ ℓ(S_i − g_i − φ_iᵀβ) + strength × L, subject to g_i − g_j ≤ L d_ij. A row's η is the
multiplier of its residual's equation.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from tests.solvers import oracle
from tests.solvers.problems import DESIGNS, SCORES, make_problem, mixed_queries

COORDINATES = {
    "line": lambda rng, rows: rng.uniform(0, 3, (rows, 1)),
    "steps": lambda rng, rows: rng.integers(0, 6, (rows, 1)) * 1.0,
    "grid": lambda rng, rows: rng.integers(0, 3, (rows, 2)) * 1.0,
    "cloud": lambda rng, rows: rng.normal(size=(rows, 3)),
    "clusters": lambda rng, rows: rng.normal(size=(rows, 2)) / 20 + rng.integers(0, 3, (rows, 1)),
    "one point": lambda rng, rows: np.full((rows, 2), 0.7),
}


def make_case(rng, design, coordinates, scores, rows=24, level=0.7, queries=6):
    """A problem, its queries and its count of coordinates. Two queries repeat calibration rows."""
    points = COORDINATES[coordinates](rng, rows + queries)
    conditions = points if design == "coordinates" else DESIGNS[design](rng, rows + queries)
    table = np.column_stack([conditions, points])
    table[1] = table[0]
    table[rows : rows + 2] = table[rng.integers(rows, size=2)]
    problem = make_problem(rng, table[:rows], SCORES[scores](rng, rows), level)
    return problem, mixed_queries(rng, table[rows:], level), points.shape[1]


class Primal:
    def __init__(self, features, levels, columns, strength):
        count, points = len(features), features[:, -columns:]
        distances = cdist(points, points)
        unit = distances.max() or 1.0
        linear = oracle.constraints(features[:, :-columns]).T
        eye = sparse.eye_array(count, format="csr")
        tails, heads = np.nonzero(~np.eye(count, dtype=bool))
        lengths = distances[tails, heads][:, None] / unit
        # The variables are L, g, β and the residuals' two parts.
        rest = sparse.csr_array((len(tails), linear.shape[1] + 2 * count))
        self.pairs = sparse.hstack([-lengths, eye[tails] - eye[heads], rest])
        self.residuals = sparse.hstack([np.zeros((count, 1)), eye, linear, eye, -eye])
        free = count + linear.shape[1]
        self.costs = np.concatenate([[strength / unit], np.zeros(free), levels, 1 - levels])
        self.bounds = [(0, None)] + [(None, None)] * free + [(0, None)] * 2 * count

    def solve(self, scores):
        system = self.pairs, np.zeros(self.pairs.shape[0]), self.residuals, scores
        for method in ("highs-ds", "highs-ipm"):
            result = linprog(self.costs, *system, self.bounds, method, options=oracle.OPTIONS)
            if result.success:
                return result
        raise RuntimeError(f"The oracle could not solve its own problem: {result.message}")


class NewRow(oracle.NewRow):
    def __init__(self, problem, features, threshold, columns, strength):
        super().__init__(problem, features, threshold)
        self.primal = Primal(
            np.vstack([problem.features, features]), self.levels, columns, strength
        )

    def dual(self, score):
        if np.isinf(score):
            gains = np.append(np.zeros_like(self.gains), np.sign(score))
        else:
            gains = np.append(self.gains, (score - self.centre) / self.spread)
        return self.primal.solve(gains).eqlin.marginals[-1]


def assert_cutoffs(problem, queries, cutoffs, columns, strength):
    for row, threshold, value in zip(*queries, cutoffs.values, strict=True):
        fault = NewRow(problem, row, threshold, columns, strength).fault(value)
        assert fault is None, f"at C = {threshold}, the cutoff {value} {fault}"


def assert_keys(problem, queries, cutoffs, columns, strength):
    broken = oracle.with_ties_broken(problem)
    for row, threshold, value, key in zip(*queries, cutoffs.values, cutoffs.keys, strict=True):
        if np.isfinite(value):
            fault = NewRow(broken, row, threshold, columns, strength).key_fault(value, key)
            assert fault is None, f"at C = {threshold}, the key {key} of {value} {fault}"
