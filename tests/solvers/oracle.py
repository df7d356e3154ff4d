"""The definition of a cutoff, solved the slow way, with nothing taken from the solvers.

For a guessed score s, maximise Σ η_i S_i + η s over all n + 1 rows, subject to Φᵀη = 0 and
w_i (τ_i − 1) ≤ η_i ≤ w_i τ_i, where the new row has the weight 1. A cutoff is right if the new
row's η is below C just under it, and has reached C just over it. The new row's own level only clips
η, so any level whose range holds C will do.
"""

import numpy as np
from scipy.optimize import linprog

# How far either side of a cutoff to look, as a share of the scores' spread.
STEP = 1e-6
# A computed cutoff is rounded outward by its error, so it may be this share too high, but not low.
OUTWARD = 1e-13
# A dual this near its threshold has reached it: (n + 1) τ is often an integer but for rounding.
REACHED = 1e-9
# Directions this much weaker than the strongest are rounding noise from dependent columns.
RANK = 1e-11
# Stands for ε on integer scores: far below their gaps, and far above the LP's tolerance.
EPSILON = 1e-4
KEY_STEP = 1e-3

OPTIONS = {
    "presolve": False,
    "time_limit": 30,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}


def centre_and_spread(values):
    """Measures that neither outliers nor a majority of equal values can spoil."""
    centre = np.sort(values)[len(values) // 2]
    gaps = np.abs(values - centre)
    gaps = np.sort(gaps[gaps > 0])
    return centre, gaps[(len(gaps) - 1) // 2] if len(gaps) else abs(centre) or 1.0


def without_units(features):
    """The same span, with each column but the intercept centred and brought within [−1, 1]."""
    columns = features[:, 1:] - np.median(features[:, 1:], axis=0)
    sizes = np.abs(columns).max(axis=0)
    return np.column_stack([features[:, 0], columns / np.where(sizes > 0, sizes, 1.0)])


def constraints(features):
    """Independent, well-scaled equalities that say Φᵀη = 0."""
    left, strengths, _ = np.linalg.svd(without_units(features), full_matrices=False)
    return left[:, strengths > RANK * strengths[0]].T * np.sqrt(len(features))


def weights_of(problem):
    return np.ones(len(problem.scores)) if problem.weights is None else problem.weights


def maximise(gains, equalities, levels, weights):
    # At these tolerances the simplex now and then ends without a verdict on a degenerate problem.
    for method in ("highs-ds", "highs-ipm"):
        result = linprog(
            -gains,
            A_eq=equalities,
            b_eq=np.zeros(len(equalities)),
            bounds=np.column_stack([weights * (levels - 1), weights * levels]),
            method=method,
            options=OPTIONS,
        )
        if result.success:
            return result.x
    raise RuntimeError(f"The oracle could not solve its own problem: {result.message}")


def plain_duals(problem):
    """η for the calibration rows alone. Where scores tie, it is one optimum of many."""
    centre, spread = centre_and_spread(problem.scores)
    gains = (problem.scores - centre) / spread
    return maximise(gains, constraints(problem.features), problem.levels, weights_of(problem))


def with_ties_broken(problem):
    """The problem that the keys stand for. Only for integer scores and small integer features."""
    return problem._replace(scores=problem.scores + EPSILON * problem.keys)


class NewRow:
    """The (n + 1)-row problem of one query."""

    def __init__(self, problem, features, threshold):
        self.threshold = threshold
        self.centre, self.spread = centre_and_spread(problem.scores)
        self.gains = (problem.scores - self.centre) / self.spread
        self.equalities = constraints(np.vstack([problem.features, features]))
        self.levels = np.append(problem.levels, (1 + threshold) / 2)
        self.weights = np.append(weights_of(problem), 1.0)

    def dual(self, score):
        """η(s). At an infinite score the new row's gain outweighs all others."""
        if np.isinf(score):
            gains = np.append(np.zeros_like(self.gains), np.sign(score))
        else:
            gains = np.append(self.gains, (score - self.centre) / self.spread)
        return maximise(gains, self.equalities, self.levels, self.weights)[-1]

    def accepts(self, score):
        """Whether η(s) < C, which puts the score in the set."""
        return self.dual(score) < self.threshold - REACHED

    def step(self, score):
        return STEP * (self.spread + abs(score - self.centre)) + 4 * np.spacing(abs(score))

    def fault(self, cutoff):
        """What is wrong with this cutoff, or None."""
        if np.isnan(cutoff):
            return "is not a number"
        under = over = cutoff
        if np.isfinite(cutoff):
            under -= self.step(cutoff) + OUTWARD * abs(cutoff)
            over += self.step(cutoff)
        if cutoff > -np.inf and not self.accepts(under):
            return f"is too high: η = {self.dual(under)} under it"
        if cutoff < np.inf and self.accepts(over):
            return f"is too low: η = {self.dual(over)} over it"
        return None

    def key_fault(self, cutoff, key):
        """What is wrong with a cutoff's ε part, or None. The problem's ties must be broken."""
        if np.isnan(key):
            return "is not a number"
        under, over = min(key - KEY_STEP, 1.0), max(key + KEY_STEP, 0.0)
        if under >= 0 and not self.accepts(cutoff + EPSILON * under):
            return "is too high"
        if over <= 1 and self.accepts(cutoff + EPSILON * over):
            return "is too low"
        return None


def assert_cutoffs(problem, queries, cutoffs):
    """Each value is where η(s) crosses its threshold."""
    faults = [
        f"query {index} at C = {threshold}: the cutoff {value} {fault}"
        for index, (row, threshold, value) in enumerate(zip(*queries, cutoffs.values, strict=True))
        if (fault := NewRow(problem, row, threshold).fault(value))
    ]
    assert not faults, "\n".join(faults)


def assert_keys(problem, queries, cutoffs):
    """Each finite cutoff's key is where η crosses among the new scores that tie with it."""
    broken = with_ties_broken(problem)
    answers = zip(*queries, cutoffs.values, cutoffs.keys, strict=True)
    faults = [
        f"query {index} at C = {threshold}: the key {key} of the cutoff {value} {fault}"
        for index, (row, threshold, value, key) in enumerate(answers)
        if np.isfinite(value) and (fault := NewRow(broken, row, threshold).key_fault(value, key))
    ]
    assert not faults, "\n".join(faults)


def assert_duals(problem, duals):
    """The duals are feasible, and gain as much as a plain solve."""
    assert np.all(duals <= weights_of(problem) * problem.levels + 1e-8)
    assert np.all(duals >= weights_of(problem) * (problem.levels - 1) - 1e-8)
    balance = without_units(problem.features).T @ duals
    np.testing.assert_allclose(balance, 0, atol=1e-7 * np.sqrt(len(duals)))
    centre, spread = centre_and_spread(problem.scores)
    gains = (problem.scores - centre) / spread
    shortfall = gains @ (plain_duals(problem) - duals)
    assert abs(shortfall) <= 1e-6 + 1e-12 * np.abs(gains).sum()
