"""The multipliers and the reduced gains, worked out afresh from the basis."""

from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.lipschitz.basis import direction, find_rates, list_subtree, meet_extras
from tiltproof.solvers.lipschitz.work import Basis, Columns, Scratch


@bare_kernel
def refresh(columns: Columns, basis: Basis, scratch: Scratch) -> float:
    """Correct the multipliers for drift, and price every column by them.

    Gives the size of the fit's largest terms, which their rounding error follows.
    """
    largest = 0.0
    for part in range(2):
        _price(columns, basis, scratch, part)
        _correct(columns, basis, scratch, part)
        _price(columns, basis, scratch, part)
        for column in range(columns.first_arc):
            largest = max(largest, term_sizes(columns, basis, part, column))
    return largest


@step
def term_sizes(columns: Columns, basis: Basis, part: int, column: int) -> float:
    """The sizes of the heights at a column's ends, and of its conditions' terms."""
    heights = basis.heights
    total = abs(heights[part, columns.heads[column]]) + abs(heights[part, columns.tails[column]])
    if column < columns.first_arc:
        for side in range(len(columns.conditions)):
            total += abs(columns.conditions[side, column] * basis.weights[part, side + 1])
    return float(total)


@step
def _price(columns: Columns, basis: Basis, scratch: Scratch, part: int) -> None:
    reduced = columns.reduced[part]
    find_rates(columns, basis.heights[part], basis.weights[part], scratch.rates)
    for column in range(columns.used[0]):
        reduced[column] = -scratch.rates[column]
    for column in range(columns.first_arc):
        reduced[column] += columns.gains[part, column]


@step
def _correct(columns: Columns, basis: Basis, scratch: Scratch, part: int) -> None:
    """Move the multipliers so that no basic column has a reduced gain."""
    reduced, lifts, ground = columns.reduced[part], scratch.lifts, basis.ground
    lifts[ground] = 0.0
    for top in range(ground):
        if basis.parents[top] == ground:
            for index in range(list_subtree(basis, scratch, top)):
                node = scratch.subtree[index]
                miss = direction(columns, basis, node) * reduced[basis.members[node]]
                lifts[node] = lifts[basis.parents[node]] + miss
    for extra in range(len(scratch.sides)):
        scratch.sides[extra] = reduced[basis.members[ground + extra]]
    meet_extras(columns, basis, scratch)
    for node in range(ground):
        basis.heights[part, node] += lifts[node]
    for side in range(len(scratch.turns)):
        basis.weights[part, side] += scratch.turns[side]
