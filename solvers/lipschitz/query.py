"""A query by the network simplex: pivot, add the pairs that break the slope, repeat, and check."""

from typing import Any, TypeVar

import numpy as np

from tiltproof.solvers.lipschitz import certify, prices, simplex, solve, tolerances
from tiltproof.solvers.lipschitz.nearby import add_broken_pairs, make_search
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.programme import AddedRow
from tiltproof.solvers.lipschitz.solve import LipschitzAnswer
from tiltproof.solvers.lipschitz.start import Tree
from tiltproof.solvers.lipschitz.work import SCORES, Basis, Columns, make_scratch
from tiltproof.solvers.problem import Floats, SolverError

Part = TypeVar("Part", Columns, Basis)

MOST_ROUNDS = 60
PIVOTS_PER_PLACE = 5
"""Beyond this many rounds, or pivots for each place in the basis, the simplex has stalled."""


class Walker:
    """The memory of one batch. Every query starts from the stored tree, so none affects another."""

    def __init__(self, network: Network, tree: Tree) -> None:
        self.network, self.tree = network, tree
        self.copies: list[tuple[Any, Any]] = []
        """Each array that a query may change, as far as it is in use, and its stored values."""
        self.columns, self.basis = self._own(tree.columns), self._own(tree.basis)
        self.scratch, self.search = make_scratch(tree.columns, tree.basis), make_search(tree.nearby)

    def answer(self, row: AddedRow, threshold: float) -> LipschitzAnswer:
        """The certified answer, or SolverError."""
        dual, distances = solve.just_below(threshold), self.network.distances(row.point)
        nearest = float(distances.min())
        if abs(dual) * nearest > self.network.strength:
            return solve.unreachable(threshold)
        if abs(dual) < tolerances.FEASIBLE:
            raise SolverError("The new row's flow is too small to tell from zero.")
        self._place(row, dual, distances)
        budget = self._widen_budget(nearest)
        basis, work = self.basis, (self.columns, self.basis, self.scratch)
        tie = _tie(max(self.tree.largest, prices.refresh(*work)))
        pivots, most = 0, PIVOTS_PER_PLACE * len(basis.members)
        for _ in range(MOST_ROUNDS):
            ending, taken = simplex.run(*work, tie, most - pivots)
            pivots += taken
            if ending == simplex.STALLED:
                break
            if ending == simplex.BLOCKED:
                if not self._unblock(budget):
                    return solve.unreachable(threshold, pivots)
                continue
            largest = prices.refresh(*work)
            if tolerances.ROUNDING * largest > tie:
                tie = _tie(largest)
                continue
            found, steepest = self._add_arcs(basis.heights, basis.weights, tie)
            if not found:
                return self._certified(row, budget, tie, steepest, pivots)
        raise SolverError("The network simplex stalled.")

    def _own(self, stored: Part) -> Part:
        """Room for a copy, which `_place` fills. The room for more arcs needs no filling."""
        fields: list[Any] = list(stored)
        end = self.tree.columns.used[0] if isinstance(stored, Columns) else None
        for index, field in enumerate(fields):
            if isinstance(field, np.ndarray):
                fields[index] = own = np.empty_like(field)
                self.copies.append((own[..., :end], field[..., :end]))
        return type(stored)(*fields)

    def _place(self, row: AddedRow, dual: float, distances: Floats) -> None:
        """Go back to the stored tree, fix the new row's η, and join its node to every other.

        Its flow goes one way, and the triangle inequality covers the pairs of the other way.
        """
        columns, basis, new, count = self.columns, self.basis, self.columns.new, len(distances)
        for own, stored in self.copies:
            np.copyto(own, stored)
        links = slice(columns.first_arc, columns.first_arc + count)
        near, far = (columns.tails, columns.heads) if dual > 0 else (columns.heads, columns.tails)
        near[links], far[links], columns.lengths[links] = count, np.arange(count), distances
        columns.lower[new] = columns.upper[new] = dual
        columns.conditions[:, new] = basis.offsets[1:, count] = row.conditions
        # At a height from which no link gains, the stored basis stays dual feasible.
        sign, heights, weights = np.sign(dual), basis.heights[SCORES], basis.weights[SCORES]
        heights[count] = sign * ((sign * heights[:count] + weights[0] * distances).min() - 1)
        columns.gains[SCORES, new] = heights[count] + weights[1:] @ row.conditions

    def _widen_budget(self, nearest: float) -> float:
        """A budget that was cut to more than any flow needs grows by the new row's detour."""
        budget = min(self.tree.budget + nearest, self.network.strength)
        # The slack of such a budget is basic, so it takes up the difference.
        self.columns.values[self.columns.new + 1] += budget - self.tree.budget
        return budget

    def _add_arcs(self, heights: Floats, weights: Floats, tie: float) -> tuple[int, float]:
        """How many pairs break these multipliers, and the most that one gains."""
        columns, held = self.columns, self.columns.used[0]
        nearby, search = self.tree.nearby, self.search
        found, steepest = add_broken_pairs(nearby, search, columns, heights, weights, tie)
        if found and columns.used[0] == held:
            raise SolverError("The network simplex has no room for more arcs.")
        return found, steepest

    def _unblock(self, budget: float) -> bool:
        """Add arcs that would let the flow through, or prove that there are none."""
        ray, turns = self.scratch.lifts, self.scratch.turns
        heights, weights = np.zeros((2, len(ray))), np.zeros((2, len(turns)))
        heights[SCORES], weights[SCORES] = ray, turns
        noise = tolerances.ROUNDING * float(np.abs(ray).max())
        if self._add_arcs(heights, weights, noise)[0]:
            prices.refresh(self.columns, self.basis, self.scratch)
            return True
        certify.check_blocked(self.columns, ray, turns, budget)
        return False

    def _certified(
        self, row: AddedRow, budget: float, tie: float, steepest: float, pivots: int
    ) -> LipschitzAnswer:
        basis = self.basis
        passed, miss, error = certify.check_optimum(self.columns, basis, self.scratch, budget, tie)
        value, key = basis.heights[:, basis.ground - 1] + basis.weights[:, 1:] @ row.conditions
        error += 2 * max(miss, steepest)
        if not (passed and np.isfinite(value + key + error)):
            raise SolverError("The network simplex's answer failed its check.")
        return solve.as_answer(self.network, float(value), float(key), error, pivots)


def _tie(largest: float) -> float:
    """How near two gains must be to tie, with room for the fit's terms to double."""
    tie = tolerances.TIE + 2 * tolerances.ROUNDING * largest
    if not tie <= tolerances.WIDEST_TIE:
        raise SolverError("The fit is too large to weigh scores and keys in one pass.")
    return tie
