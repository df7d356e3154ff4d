"""A query by the network simplex: pivot, add the pairs that break the slope, repeat, and check."""

from typing import Any

import numpy as np

from tiltproof.solvers.lipschitz import certify, simplex, solve, tolerances
from tiltproof.solvers.lipschitz.nearby import add_broken_pairs
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.programme import NewRow
from tiltproof.solvers.lipschitz.solve import Answer
from tiltproof.solvers.lipschitz.start import Tree
from tiltproof.solvers.lipschitz.work import SCORES, Basis, Columns, make_scratch
from tiltproof.solvers.problem import Floats, SolverError

MOST_ROUNDS = 60
PIVOTS_PER_PLACE = 5
"""Beyond this many rounds, or pivots for each place in the basis, the simplex has stalled."""


class Walker:
    """The memory of one batch. Every query starts from the stored tree, so none affects another."""

    def __init__(self, network: Network, tree: Tree) -> None:
        self.network, self.tree, self.new = network, tree, len(network.nodes)
        self.columns = Columns._make(map(np.empty_like, tree.columns))
        self.basis = Basis._make(map(np.empty_like, tree.basis))
        pairs = zip(self.columns + self.basis, tree.columns + tree.basis, strict=True)
        self.copies: list[Any] = list(pairs)
        self.scratch = make_scratch(tree.columns, tree.basis)
        self.room = np.empty((3, max(network.coordinates.shape)))

    def answer(self, row: NewRow, threshold: float) -> Answer:
        """The certified answer, or SolverError."""
        network, nearby, budget = self.network, self.tree.nearby, self.tree.budget
        dual, distances = solve.just_below(threshold), network.distances(row.point)
        nearest = float(distances.min())
        if abs(dual) * nearest > network.strength:
            return solve.unreachable(threshold)
        if abs(dual) < tolerances.FEASIBLE:
            raise SolverError("The new row's flow is too small to tell from zero.")
        self._place(row, dual, distances)
        columns, basis, _ = work = self.columns, self.basis, self.scratch
        if budget < network.strength:
            # The budget was cut to more than any flow needs, so its slack is basic.
            budget = min(budget + nearest, network.strength)
            columns.values[self.new + 1] += budget - self.tree.budget
        tie = _tie(max(self.tree.largest, certify.refresh(*work)))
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
            largest = certify.refresh(*work)
            if tolerances.ROUNDING * largest > tie:
                tie = _tie(largest)
                continue
            surface, held = (basis.heights, basis.weights), columns.used[0]
            found, steepest = add_broken_pairs(nearby, columns, *surface, tie, self.room)
            if found and columns.used[0] == held:
                break  # There is no room for more arcs.
            if not found:
                passed, miss, error = certify.check_optimum(*work, budget, tie, self.new)
                value, key = basis.heights[:, -2] + basis.weights[:, 1:] @ row.conditions
                error += 2 * max(miss, steepest)
                if not (passed and np.isfinite(value + key + error)):
                    break
                return solve.as_answer(network, float(value), float(key), error, pivots)
        raise SolverError("The network simplex found no answer that passed its check.")

    def _place(self, row: NewRow, dual: float, distances: Floats) -> None:
        """Go back to the stored tree, fix the new row's η, and join its node to every other.

        Its flow goes one way, and the triangle inequality covers the pairs of the other way.
        """
        columns, basis, new, count = self.columns, self.basis, self.new, len(distances)
        for own, stored in self.copies:
            np.copyto(own, stored)
        links = slice(columns.gains.shape[1], columns.gains.shape[1] + count)
        near, far = (columns.tails, columns.heads) if dual > 0 else (columns.heads, columns.tails)
        near[links], far[links], columns.lengths[links] = count, np.arange(count), distances
        columns.lower[new] = columns.upper[new] = dual
        columns.conditions[:, new] = basis.offsets[1:, count] = row.conditions
        # At a height from which no link gains, the stored basis stays dual feasible.
        sign, heights, weights = np.sign(dual), basis.heights[SCORES], basis.weights[SCORES]
        heights[count] = sign * ((sign * heights[:count] + weights[0] * distances).min() - 1)
        columns.gains[SCORES, new] = heights[count] + weights[1:] @ row.conditions

    def _unblock(self, budget: float) -> bool:
        """Add arcs that would let the flow through, or prove that there are none."""
        ray, turns = self.scratch.lifts, self.scratch.turns
        heights, weights = np.zeros((2, len(ray))), np.zeros((2, len(turns)))
        heights[SCORES], weights[SCORES] = ray, turns
        noise = tolerances.ROUNDING * float(np.abs(ray).max())
        if add_broken_pairs(self.tree.nearby, self.columns, heights, weights, noise, self.room)[0]:
            certify.refresh(self.columns, self.basis, self.scratch)
            return True
        certify.check_blocked(self.columns, ray, turns, budget, self.new)
        return False


def _tie(largest: float) -> float:
    """How near two gains must be to tie, with room for the fit's terms to double."""
    tie = tolerances.TIE + 2 * tolerances.ROUNDING * largest
    if not tie <= tolerances.WIDEST_TIE:
        raise SolverError("The fit is too large to weigh scores and keys in one pass.")
    return tie
