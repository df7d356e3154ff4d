"""The definition of a kernel cutoff, solved by Clarabel, with nothing taken from the solvers.

With K = LLᵀ, minimise Σ τ_i u_i + (1 − τ_i) v_i + strength ‖w‖² over u, v ≥ 0, subject to
Lw + Φβ + u − v = S. The multipliers of those equalities are η.
"""

from itertools import product
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from tests.solvers import oracle

# An interior-point method is less sharp than the simplex, so these are wider than the linear ones.
STEP = 1e-4
REACHED = 1e-7
EPSILON = 1e-3
KEY_STEP = 0.05


class Solution(NamedTuple):
    duals: np.ndarray
    smooth: np.ndarray
    """The kernel's part of the fit at each row."""
    objective: float


def gram(kernel, points):
    if kernel.kind == "rbf":
        return np.exp(-kernel.gamma * ((points[:, None] - points) ** 2).sum(axis=2))
    if kernel.kind == "polynomial":
        return (kernel.gamma * points @ points.T + kernel.offset) ** kernel.degree
    return points @ points.T


def linear_part(arrays, kernel):
    """A Problem or Queries without the kernel's coordinates."""
    return arrays._replace(features=arrays.features[:, : -kernel.columns])


def solve_sharply(*programme):
    """Clarabel now and then stalls short of these tolerances, and another setting gets there."""
    for step, regularisation in product((0.99, 0.9, 0.7), (1e-11, 1e-8, 1e-13)):
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.max_step_fraction, settings.static_regularization_constant = step, regularisation
        settings.iterative_refinement_abstol = settings.iterative_refinement_reltol = 1e-16
        settings.tol_gap_abs = settings.tol_gap_rel = 1e-13
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 1e-12
        settings.tol_feas, settings.reduced_tol_feas = 1e-12, 1e-10
        result = clarabel.DefaultSolver(*programme, settings).solve()
        if str(result.status) in ("Solved", "AlmostSolved"):
            return result
    raise RuntimeError(f"The oracle could not solve its own problem: {result.status}")


class Primal:
    def __init__(self, features, levels, kernel, strength):
        values, vectors = np.linalg.eigh(gram(kernel, features[:, -kernel.columns :]))
        kept = values > 1e-14 * values[-1]
        self.factor = vectors[:, kept] * np.sqrt(values[kept])
        self.phi = oracle.constraints(features[:, : -kernel.columns]).T
        self.levels, self.strength = levels, strength

    def solve(self, scores, unit):
        """`unit` is the size of the score differences that matter."""
        (rows, rank), free = self.factor.shape, self.phi.shape[1]
        penalty = 2 * self.strength * unit
        shrink = 1 / np.sqrt(max(penalty, 1.0))
        eye = np.eye(rows)
        equalities = np.hstack([self.factor * shrink, self.phi, eye, -eye])
        signs = -np.eye(2 * rows, equalities.shape[1], rank + free)
        curvature = np.r_[np.full(rank, penalty * shrink**2), np.zeros(free + 2 * rows)]
        result = solve_sharply(
            sparse.diags(curvature, format="csc"),
            np.r_[np.zeros(rank + free), self.levels, 1 - self.levels],
            sparse.csc_matrix(np.vstack([equalities, signs])),
            np.r_[(scores - np.median(scores)) / unit, np.zeros(2 * rows)],
            [clarabel.ZeroConeT(rows), clarabel.NonnegativeConeT(2 * rows)],
        )
        smooth = self.factor @ result.x[:rank] * (shrink * unit)
        return Solution(-np.array(result.z[:rows]), smooth, result.obj_val * unit)


def plain_solution(problem, kernel, strength):
    _, spread = oracle.centre_and_spread(problem.scores)
    return Primal(problem.features, problem.levels, kernel, strength).solve(problem.scores, spread)


class NewRow(oracle.NewRow):
    """The (n + 1)-row problem of one query. At an infinite score, only φ matters."""

    def __init__(self, problem, kernel, strength, features, threshold):
        super().__init__(linear_part(problem, kernel), features[: -kernel.columns], threshold)
        self.scores = problem.scores
        self.primal = Primal(np.vstack([problem.features, features]), self.levels, kernel, strength)

    def dual(self, score):
        if np.isinf(score):
            return super().dual(score)
        unit = self.spread + abs(score - self.centre)
        return self.primal.solve(np.append(self.scores, score), unit).duals[-1]

    def accepts(self, score):
        return self.dual(score) < self.threshold - REACHED

    def step(self, score):
        return STEP * (self.spread + abs(score - self.centre)) + 4 * np.spacing(abs(score))


def assert_cutoffs(problem, kernel, strength, queries, cutoffs):
    """Each value is where η(s) crosses its threshold."""
    faults = [
        f"query {index} at C = {threshold}: the cutoff {value} {fault}"
        for index, (row, threshold, value) in enumerate(zip(*queries, cutoffs.values, strict=True))
        if (fault := NewRow(problem, kernel, strength, row, threshold).fault(value))
    ]
    assert not faults, "\n".join(faults)


def assert_keys(problem, kernel, strength, queries, cutoffs):
    """Where a cutoff is one of the integer scores, η crosses at its key among those that tie."""
    broken = problem._replace(scores=problem.scores + EPSILON * problem.keys)
    tied = np.flatnonzero(np.abs(cutoffs.values[:, None] - problem.scores).min(axis=1) < 1e-9)
    assert len(tied), "no cutoff ties with a score"
    for index in tied:
        new = NewRow(broken, kernel, strength, queries.features[index], queries.thresholds[index])
        value, key = cutoffs.values[index], cutoffs.keys[index]
        under, over = min(key - KEY_STEP, 1.0), max(key + KEY_STEP, 0.0)
        assert under < 0 or new.accepts(value + EPSILON * under), f"key {index} is too high"
        assert over > 1 or not new.accepts(value + EPSILON * over), f"key {index} is too low"


def dual_objective(problem, kernel, strength, duals):
    matrix = gram(kernel, problem.features[:, -kernel.columns :])
    centred = problem.scores - np.median(problem.scores)
    return duals @ centred - duals @ matrix @ duals / (4 * strength)


def assert_duals(problem, kernel, strength, duals, tolerance=1e-7):
    """The duals are feasible, and close the gap to the primal."""
    assert np.all(duals <= problem.levels + 1e-8)
    assert np.all(duals >= problem.levels - 1 - 1e-8)
    balance = oracle.without_units(linear_part(problem, kernel).features).T @ duals
    np.testing.assert_allclose(balance, 0, atol=tolerance * np.sqrt(len(duals)))
    best = plain_solution(problem, kernel, strength).objective
    _, spread = oracle.centre_and_spread(problem.scores)
    gap = best - dual_objective(problem, kernel, strength, duals)
    assert abs(gap) <= tolerance * (spread + best)
