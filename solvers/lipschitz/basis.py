"""Solving with a basis, and exchanging one of its columns. Each step walks the tree."""

from tiltproof.solvers.jit import step
from tiltproof.solvers.lipschitz.work import NO_NODE, Basis, Columns, Scratch
from tiltproof.solvers.problem import Floats


@step
def side_entry(columns: Columns, column: int, side: int) -> float:
    """A column's entry in the budget, which is side 0, or in a condition."""
    if side == 0:
        return float(columns.lengths[column])
    return float(columns.conditions[side - 1, column]) if column < columns.first_arc else 0.0


@step
def direction(columns: Columns, basis: Basis, node: int) -> float:
    """1 if a node's edge points from its parent to it, and −1 if the other way."""
    return 1.0 if columns.heads[basis.members[node]] == node else -1.0


@step
def find_shares(columns: Columns, basis: Basis, scratch: Scratch, column: int) -> None:
    """Write a column as a sum of the basic ones."""
    shares, sides, ground = scratch.shares, scratch.sides, basis.ground
    for place in range(len(shares)):
        shares[place] = 0.0
    tail, head = columns.tails[column], columns.heads[column]
    for side in range(len(sides)):
        across = basis.offsets[side, head] - basis.offsets[side, tail]
        sides[side] = side_entry(columns, column, side) - across
    for extra in range(len(sides)):
        for side in range(len(sides)):
            shares[ground + extra] += basis.inverse[extra, side] * sides[side]
    # The tree carries what the extras and the column itself leave at their ends.
    for place in range(ground, len(shares)):
        if shares[place]:
            _carry(columns, basis, shares, int(basis.members[place]), -shares[place])
    _carry(columns, basis, shares, column, 1.0)


@step
def _carry(columns: Columns, basis: Basis, shares: Floats, edge: int, amount: float) -> None:
    """Send an amount along the tree, from an edge's tail to the ground and on to its head."""
    for node, signed in ((int(columns.heads[edge]), amount), (int(columns.tails[edge]), -amount)):
        while node != basis.ground:
            shares[node] += signed * direction(columns, basis, node)
            node = basis.parents[node]


@step
def list_subtree(basis: Basis, scratch: Scratch, top: int) -> int:
    """List a node and all those below it, parents first, and count them."""
    scratch.subtree[0], size, done = top, 1, 0
    while done < size:
        child = basis.children[scratch.subtree[done]]
        while child != NO_NODE:
            scratch.subtree[size] = child
            size, child = size + 1, basis.siblings[child]
        done += 1
    return size


@step
def meet_extras(columns: Columns, basis: Basis, scratch: Scratch) -> None:
    """Given `lifts` that suit the tree, find the `turns` at which the extras' rates are `sides`."""
    lifts, turns, ground = scratch.lifts, scratch.turns, basis.ground
    for side in range(len(turns)):
        turns[side] = 0.0
    for extra in range(len(turns)):
        edge = basis.members[ground + extra]
        lack = scratch.sides[extra] - lifts[columns.heads[edge]] + lifts[columns.tails[edge]]
        for side in range(len(turns)):
            turns[side] += lack * basis.inverse[extra, side]
    for side in range(len(turns)):
        turn = turns[side]
        for node in range(len(lifts) if turn else 0):
            lifts[node] -= turn * basis.offsets[side, node]


@step
def find_rates(columns: Columns, heights: Floats, weights: Floats, rates: Floats) -> None:
    """Multiply every column by a set of multipliers."""
    tails, heads, slope = columns.tails, columns.heads, weights[0]
    for column in range(columns.used[0]):
        rise = heights[heads[column]] - heights[tails[column]]
        rates[column] = rise + slope * columns.lengths[column]
    for side in range(len(weights) - 1):
        weight = weights[side + 1]
        for column in range(columns.first_arc if weight else 0):
            rates[column] += weight * columns.conditions[side, column]


@step
def find_row(columns: Columns, basis: Basis, scratch: Scratch, place: int) -> None:
    """Find how fast the column in a place falls as each other one rises."""
    ground = basis.ground
    for node in range(ground + 1):
        scratch.lifts[node] = 0.0
    for extra in range(len(scratch.sides)):
        scratch.sides[extra] = 1.0 if place == ground + extra else 0.0
    if place < ground:
        lift = direction(columns, basis, place)
        for index in range(list_subtree(basis, scratch, place)):
            scratch.lifts[scratch.subtree[index]] = lift
    meet_extras(columns, basis, scratch)
    find_rates(columns, scratch.lifts, scratch.turns, scratch.rates)


@step
def exchange(columns: Columns, basis: Basis, scratch: Scratch, place: int, entering: int) -> bool:
    """Put a column in place of another, given its shares and that place's row. False if singular.

    A leaving tree edge cuts off a subtree. The entering column joins it again if it can, and
    otherwise it takes the place of an extra that can.
    """
    ground, sides = basis.ground, len(scratch.turns)
    taken = place if place >= ground else _rejoin(columns, basis, scratch, place, entering)
    if taken == NO_NODE:
        return False
    for extra in range(sides):
        share = scratch.shares[ground + extra]
        for side in range(sides):
            turn = scratch.turns[side] / scratch.shares[place]
            kept = basis.inverse[extra, side] - share * turn
            basis.inverse[extra, side] = turn if taken == ground + extra else kept
    if taken >= ground:
        basis.members[taken] = entering
    return True


@step
def _rejoin(columns: Columns, basis: Basis, scratch: Scratch, cut: int, entering: int) -> int:
    """Hang the subtree of `cut` by another edge, and give the place that the entering column takes.

    That is `cut` if the edge is the entering column, and the place of the extra if it is one.
    """
    size, taken, edge = list_subtree(basis, scratch, cut), cut, entering
    for index in range(size):
        scratch.inside[scratch.subtree[index]] = True
    while scratch.inside[columns.tails[edge]] == scratch.inside[columns.heads[edge]]:
        taken = max(taken + 1, basis.ground)
        if taken == len(basis.members):
            break
        edge = int(basis.members[taken])
    tail, head = int(columns.tails[edge]), int(columns.heads[edge])
    top, parent = (tail, head) if scratch.inside[tail] else (head, tail)
    for index in range(size):
        scratch.inside[scratch.subtree[index]] = False
    if taken == len(basis.members):
        return NO_NODE
    _hang(columns, basis, scratch, cut, top, parent, edge)
    return taken


@step
def _hang(
    columns: Columns, basis: Basis, scratch: Scratch, cut: int, top: int, parent: int, edge: int
) -> None:
    """Hang the subtree of `cut` by its node `top`, which turns round the path between the two."""
    parents, children, siblings = basis.parents, basis.children, basis.siblings
    ground, node = basis.ground, top
    while parent != cut:
        old_parent, old_edge = parents[node], int(basis.members[node])
        if old_parent != ground:
            before = children[old_parent]
            if before == node:
                children[old_parent] = siblings[node]
            else:
                while siblings[before] != node:
                    before = siblings[before]
                siblings[before] = siblings[node]
        parents[node], basis.members[node] = parent, edge
        if parent != ground:
            siblings[node], children[parent] = children[parent], node
        node, parent, edge = old_parent, node, old_edge
    for index in range(list_subtree(basis, scratch, top)):
        node = scratch.subtree[index]
        edge, sign = int(basis.members[node]), direction(columns, basis, node)
        for side in range(len(basis.offsets)):
            above = basis.offsets[side, parents[node]]
            basis.offsets[side, node] = above + sign * side_entry(columns, edge, side)
