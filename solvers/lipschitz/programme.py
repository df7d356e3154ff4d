"""The transport dual over a growing set of arcs, solved by HiGHS and checked against all pairs.

The columns are the n rows' η, the new row's η, the slack and then the arcs. The new row has the
last node to itself. Without a new row, that node has no arcs and its η is zero.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.pairs import steepest_pairs
from tiltproof.solvers.problem import Floats, Integers, Mask, SolverError

OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 0,  # The primal simplex from a feasible basis, and otherwise the dual.
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Exact weights take longer to set up than a query.
    "simplex_iteration_limit": 3_000,  # A run is then resumed, after a chance to cancel.
    "no_unnecessary_rebuild_refactor": False,
    "primal_feasibility_tolerance": tolerances.HIGHS,
    "dual_feasibility_tolerance": tolerances.HIGHS,
    "small_matrix_value": tolerances.SMALLEST_ENTRY,
    "large_matrix_value": 1e300,
    "infinite_cost": 1e300,
}
PIVOTS_PER_ROW = 200
"""Beyond this many, the simplex has stalled."""


class InfeasibleError(SolverError):
    """HiGHS found no flow on the arcs so far."""


class AddedRow(NamedTuple):
    point: Floats
    conditions: Floats


class Surface(NamedTuple):
    """The multipliers g, L and β."""

    heights: Floats
    slope: float
    weights: Floats


class LipschitzOptimum(NamedTuple):
    values: Floats
    surface: Surface
    reduced: Floats
    """What each column would gain by a unit rise."""
    miss: float
    """The most that any column or pair has left to gain."""
    noise: float
    """The rounding error of a reduced gain."""


class Programme:
    """One HiGHS instance, for one fit or query on one thread."""

    def __init__(
        self,
        network: Network,
        arcs: Integers,
        budget: float,
        options: dict[str, Any],
        new_row: AddedRow | None = None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self.network, self.tick, self.pivots = network, tick, 0
        self.new, self.first_arc = len(network.nodes), len(network.nodes) + 2
        self.budget_row = network.coordinates.shape[1] + 1
        self.nodes = np.append(network.nodes, self.budget_row - 1)
        self.coordinates, extra = network.coordinates, np.zeros(len(network.kept))
        if new_row is not None:
            self.coordinates = np.hstack([network.coordinates, new_row.point[:, None]])
            extra = new_row.conditions
        self.conditions = np.vstack([network.conditions, extra])
        self.arcs, self.lengths = np.zeros((2, 0), np.int64), np.zeros(0)
        self.lower = np.append(network.levels - 1, [0.0, 0.0])
        self.upper = np.append(network.levels, [0.0, np.inf])
        self.face, self.tie = Surface(np.zeros(self.budget_row), 0.0, extra), np.inf

        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        for name, value in (OPTIONS | options).items():
            self.highs.setOptionValue(name, value)
        self.height = self.budget_row + 1 + len(extra)
        zeros, nothing = np.zeros(self.height), np.zeros(0, np.int32)
        self.highs.addRows(self.height, zeros, zeros, 0, nothing, nothing, np.zeros(0))
        self.set_budget(budget)
        rows = np.tile(np.arange(self.budget_row, self.height), (self.first_arc, 1))
        rows[:-1, 0] = self.nodes
        entries = np.zeros(rows.shape)
        entries[:, 0], entries[:-1, 1:] = 1.0, self.conditions
        self._add_columns(rows, entries, self.lower, self.upper)
        self._append_arcs(arcs)

    def set_budget(self, budget: float) -> None:
        self.budget = budget
        self.highs.changeRowBounds(self.budget_row, budget, budget)

    def bound(self, columns: Integers, lower: Floats | float, upper: Floats | float) -> None:
        self.lower[columns], self.upper[columns] = lower, upper
        bounds = self.lower[columns], self.upper[columns]
        self.highs.changeColsBounds(len(columns), columns.astype(np.int32), *bounds)

    def add_arcs(self, arcs: Integers) -> int:
        """Add those that are not there yet, and count them."""
        shape = (self.budget_row, self.budget_row)
        codes = np.unique(np.ravel_multi_index(tuple(arcs), shape))
        held = np.ravel_multi_index(tuple(self.arcs), shape)
        codes = codes[~np.isin(codes, held, assume_unique=True, kind="sort")]
        self._append_arcs(np.array(np.unravel_index(codes, shape)))
        return len(codes)

    def maximise(self, gains: Floats) -> LipschitzOptimum:
        """The checked optimum over all pairs, for these gains of the n + 1 rows."""
        self.highs.changeColsCost(len(gains), np.arange(len(gains), dtype=np.int32), -gains)
        while True:
            values, surface = self._run()
            terms = np.abs(self.conditions) @ np.abs(surface.weights)
            noise = tolerances.ROUNDING * float(np.abs(surface.heights).max() + terms.max())
            steepest, partners = steepest_pairs(
                self.coordinates, *surface[:2], *self.face[:2], self.tie
            )
            inward, nodes = np.nonzero(steepest > tolerances.HIGHS + noise)
            others = partners[inward, nodes]
            violated = np.where(inward, [others, nodes], [nodes, others])
            if not len(nodes) or not self.add_arcs(violated):
                return self._checked(gains, values, surface, float(steepest.max()), noise)

    def keep_to(self, optimum: LipschitzOptimum) -> None:
        """From now on, allow only the flows that are as good as this one."""
        self.face = optimum.surface
        self.tie = tolerances.TIE + optimum.noise + 2 * optimum.miss
        held = np.flatnonzero((np.abs(optimum.reduced) > self.tie) & (self.lower < self.upper))
        at = np.where(optimum.reduced > 0, self.upper, self.lower)[held]
        self.bound(held, at, at)

    def basic(self) -> tuple[Mask, Mask]:
        """Which columns, and which equations' own slacks, are in the basis."""
        members = self._members()
        columns, rows = np.zeros(len(self.lower), np.bool_), np.zeros(self.height, np.bool_)
        columns[members[members >= 0]] = rows[-1 - members[members < 0]] = True
        return columns, rows

    def at_new_row(self, surface: Surface) -> float:
        return float(surface.heights[-1] + self.conditions[-1] @ surface.weights)

    def error_at_new_row(self, optimum: LipschitzOptimum) -> float:
        """Each basic column's miss of its own equation, carried to the new row."""
        column = np.zeros(self.height)
        column[self.budget_row - 1], column[self.budget_row + 1 :] = 1.0, self.conditions[-1]
        members = self._members()
        status, shares = self.highs.getBasisSolve(column)
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS kept no factor of its basis.")
        heights, slope, weights = optimum.surface
        rows = np.abs(heights[self.nodes]) + np.abs(self.conditions) @ np.abs(weights)
        terms = np.concatenate([rows, [abs(slope)], np.abs(heights)[self.arcs].sum(axis=0)])
        misses = (np.abs(optimum.reduced) + tolerances.TERM * terms)[members[members >= 0]]
        carried = np.abs(shares[members >= 0]) @ misses
        return float(2 * (carried + optimum.miss) + tolerances.TERM * rows[-1])

    def _members(self) -> Integers:
        status, members = self.highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            raise SolverError("HiGHS kept no basis.")
        return np.asarray(members, dtype=np.int64)

    def _append_arcs(self, arcs: Integers) -> None:
        steps = self.coordinates[:, arcs[0]] - self.coordinates[:, arcs[1]]
        lengths, count = np.sqrt((steps * steps).sum(axis=0)), arcs.shape[1]
        lower, upper, ones = np.zeros(count), np.full(count, np.inf), np.ones(count)
        rows = np.column_stack([*arcs, np.full(count, self.budget_row)])
        self._add_columns(rows, np.column_stack([-ones, ones, lengths]), lower, upper)
        self.arcs, self.lengths = np.hstack([self.arcs, arcs]), np.append(self.lengths, lengths)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)

    def _add_columns(self, rows: Integers, entries: Floats, lower: Floats, upper: Floats) -> None:
        count, width = rows.shape
        starts = np.arange(count, dtype=np.int32) * width
        matrix = rows.size, starts, rows.astype(np.int32).ravel(), entries.ravel()
        status = self.highs.addCols(count, np.zeros(count), lower, upper, *matrix)
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the columns: a distance or a feature is too large.")

    def _run(self) -> tuple[Floats, Surface]:
        status = highspy.HighsModelStatus.kIterationLimit
        while status == highspy.HighsModelStatus.kIterationLimit:
            if self.pivots > PIVOTS_PER_ROW * (self.new + self.height):
                raise SolverError("The simplex stalled.")
            self.tick()
            self.highs.run()
            self.pivots += max(self.highs.getInfoValue("simplex_iteration_count")[1], 0)
            status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            raise InfeasibleError("HiGHS found no feasible flow.")
        solution = self.highs.getSolution()
        if not (solution.value_valid and solution.dual_valid):
            raise SolverError(f"HiGHS ended with {status.name}.")
        duals, split = -np.array(solution.row_dual), self.budget_row
        surface = Surface(duals[:split], float(duals[split]), duals[split + 1 :])
        return np.array(solution.col_value), surface

    def _unseen(self, surface: Surface) -> float:
        """The most that the entries too small for HiGHS add to a column's reduced gain.

        Two points a rounding error apart make such an entry. The answer's error takes in the miss.
        """
        lengths, conditions = (
            np.where(sizes <= tolerances.SMALLEST_ENTRY, sizes, 0.0)
            for sizes in (self.lengths, np.abs(self.conditions))
        )
        by_arc = abs(surface.slope) * lengths.max(initial=0.0)
        return float(max(by_arc, (conditions @ np.abs(surface.weights)).max()))

    def _checked(
        self, gains: Floats, values: Floats, surface: Surface, steepest: float, noise: float
    ) -> LipschitzOptimum:
        """Feasibility and complementary slackness, whatever HiGHS's own verdict."""
        duals, flows = values[: self.new + 1], values[self.first_arc :]
        (tails, heads), count = self.arcs, self.budget_row
        balance = np.bincount(self.nodes, duals, count)
        balance += np.bincount(heads, flows, count) - np.bincount(tails, flows, count)
        spent = self.lengths @ flows + values[self.new + 1]
        faults = [
            np.abs(balance),
            np.abs(duals @ self.conditions) / np.linalg.norm(self.conditions, axis=0),
            [abs(spent - self.budget) / (1 + self.budget)],
            np.maximum(self.lower - values, values - self.upper),
        ]
        if not np.concatenate(faults).max() <= tolerances.FEASIBLE:
            raise SolverError("The flow failed its feasibility check.")

        heights, slope, weights = surface
        rows = gains - heights[self.nodes] - self.conditions @ weights
        arcs = heights[tails] - heights[heads] - slope * self.lengths
        reduced = np.concatenate([rows, [-slope], arcs])
        room = np.where(reduced > 0, self.upper - values, values - self.lower)
        miss = float(np.abs(reduced[~(room <= tolerances.FEASIBLE)]).max(initial=max(steepest, 0)))
        if not miss <= tolerances.OPTIMAL + noise + self._unseen(surface):
            raise SolverError("The flow failed its optimality check.")
        return LipschitzOptimum(values, surface, reduced, miss, noise)
