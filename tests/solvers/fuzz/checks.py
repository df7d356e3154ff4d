"""Each cutoff against the (n + 1)-row definition, just below it and just above it.

The linear and Lipschitz programmes are written out whole, over all pairs, and go straight to HiGHS,
since scipy's wrapper costs ten times the solve. A kernel's goes to Clarabel. Where that objects or
fails, as it does on scores of 1e9, a refit decides, once its optimality has been checked here.
"""

from contextlib import suppress

import highspy
import numpy as np

from tests.solvers import oracle
from tests.solvers.fuzz.cases import MOST_LEVELS
from tests.solvers.grouped.cases import spread
from tests.solvers.kernel import primal
from tiltproof.solvers.problem import Problem

HIGHS = highspy.Highs()
for name, value in (oracle.OPTIONS | {"output_flag": False, "presolve": "off"}).items():
    if name != "time_limit":  # It would count all the runs together.
        HIGHS.setOptionValue(name, value)
HIGHS.setOptionValue("simplex_iteration_limit", 10_000)
HIGHS.setOptionValue("small_matrix_value", 1e-12)  # It would drop the flows of a strength of 1e-9.


class UndecidedError(RuntimeError):
    """The check could not solve its own problem."""


class Programme(oracle.NewRow):
    """Only the latest one can be asked, because they share an instance of HiGHS."""

    def __init__(self, case, problem, row, threshold):
        split = len(row) - case.columns
        linear = problem._replace(features=problem.features[:, :split])
        super().__init__(linear, row[:split], threshold)
        # Equal rows get the very same column, since an outlier would magnify any difference.
        features = np.vstack([linear.features, row[:split]])
        first = (features[:, None] == features).all(axis=2).argmax(axis=1)
        matrix, count = self.equalities[:, first], len(self.levels)
        lower, upper = self.weights * (self.levels - 1), self.weights * self.levels
        least = most = np.zeros(len(matrix))
        if case.columns:
            # Flows are in units of a small strength, which HiGHS could not tell from zero.
            points, unit = np.vstack([problem.features, row])[:, split:], min(case.strength, 1.0)
            eye = np.eye(count)
            tails, heads = np.nonzero(1 - eye)
            lengths = np.linalg.norm(points[tails] - points[heads], axis=1)
            moved = (eye[:, heads] - eye[:, tails]) * np.where(lengths > 0, unit, 1.0)
            idle = np.zeros((len(matrix), len(tails)))
            matrix = np.block([[matrix, idle], [eye, moved], [np.zeros(count), lengths]])
            least = np.zeros(len(matrix))
            most = np.append(least[1:], case.strength / unit)
            lower, upper = np.append(lower, 0 * lengths), np.append(upper, lengths + np.inf)
        rows, columns = np.nonzero(matrix)
        starts = np.searchsorted(rows, np.arange(len(matrix))).astype(np.int32)
        HIGHS.clearModel()
        HIGHS.addVars(len(lower), lower, upper)
        entries = len(rows), starts, columns.astype(np.int32), matrix[rows, columns]
        HIGHS.addRows(len(matrix), least, most, *entries)
        self.matrix, self.lower, self.upper, self.blur = matrix, lower, upper, 0.0

    def step(self, score):
        return super().step(score) + self.blur * self.spread

    def fault(self, cutoff):
        """Among scores of 1e9, HiGHS may stop short. Then it must also object from further off."""
        found = super().fault(cutoff)
        if not found or np.isnan(cutoff):
            return found
        solution = HIGHS.getSolution()
        values = np.array(solution.col_value)
        reduced = solution.row_dual @ self.matrix - HIGHS.getLp().col_cost_
        room = np.where(reduced > 0, self.upper - values, values - self.lower)
        left_to_gain = np.abs(reduced * (room > oracle.REACHED)).max()
        if left_to_gain > oracle.STEP / 2:
            self.blur = 2 * left_to_gain
            if not super().fault(cutoff):
                raise UndecidedError(f"HiGHS stopped {left_to_gain:.1g} short of its optimum")
        return found

    def dual(self, score):
        if np.isinf(score):
            gains = np.append(np.zeros_like(self.gains), np.sign(score))
        else:
            gains = np.append(self.gains, (score - self.centre) / self.spread)
        HIGHS.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), -gains)
        for strategy in (1, 4):
            HIGHS.setOptionValue("simplex_strategy", strategy)
            HIGHS.run()
            if HIGHS.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return HIGHS.getSolution().col_value[len(gains) - 1]
            HIGHS.clearSolver()
        raise UndecidedError(f"HiGHS ended with {HIGHS.getModelStatus().name}")


class Refit(primal.NewRow):
    """η(s) from the solver's own fit of all n + 1 rows, which must meet the KKT conditions."""

    def __init__(self, case, row, threshold):
        super().__init__(case.problem, case.kernel, case.strength, row, threshold)
        self.case, self.features = case, np.vstack([case.problem.features, row])
        self.gram = primal.gram(case.kernel, self.features[:, -case.columns :])

    def dual(self, score):
        scores, levels = np.append(self.scores, score), self.levels
        keys = np.append(self.case.problem.keys, 0.5)
        fit = self.case.fit(Problem(self.features, scores, keys, levels))
        duals, fitted, twice = fit.duals, fit.fitted(self.features), 2 * self.case.strength
        linear = fitted - self.gram @ duals / twice
        basis = self.equalities / np.sqrt(len(scores))
        off_span = linear - basis.T @ (basis @ linear)
        residuals = scores - fitted
        room = np.where(residuals > 0, levels - duals, duals - levels + 1)
        slack = 1e-7 * (self.spread + np.abs(fitted).max()) + 1e-14 * self.gram.max() / twice
        if (
            max(np.abs(basis @ duals).max(), -room.min()) > 1e-8
            or np.abs([off_span, residuals * (room > 1e-8)]).max() > slack
        ):
            raise UndecidedError("the refit is not optimal")
        return duals[-1]

    def fault(self, cutoff):
        """A refit's η is good to rounding, and may pass C by very little at a tiny strength."""
        if self.dual(cutoff - self.step(cutoff)) > self.threshold + oracle.REACHED:
            return "is too high"
        if self.dual(cutoff + self.step(cutoff)) < self.threshold - oracle.REACHED:
            return "is too low"
        return None


def fault(case, row, threshold, value, key):
    """What is wrong with one answer, or None. Raises RuntimeError if that cannot be told."""
    if case.solver == "kernel":
        return _kernel_fault(case, row, threshold, value)
    if case.solver == "grouped":
        case = case._replace(problem=spread(case.problem, MOST_LEVELS))
        row = spread(case.queries._replace(features=row[None]), MOST_LEVELS).features[0]
    found = Programme(case, case.problem, row, threshold).fault(value)
    if not found and case.whole and value in case.problem.scores:
        broken = Programme(case, oracle.with_ties_broken(case.problem), row, threshold)
        if found := broken.key_fault(value, key):
            return f"has the key {key}, which {found}"
    return found


def _kernel_fault(case, row, threshold, value):
    if not np.isfinite(value):
        linear = primal.linear_part(case.problem, case.kernel)
        plain = case._replace(columns=0)
        return Programme(plain, linear, row[: -case.columns], threshold).fault(value)
    with suppress(RuntimeError):
        if not primal.NewRow(case.problem, case.kernel, case.strength, row, threshold).fault(value):
            return None
    return Refit(case, row, threshold).fault(value)
