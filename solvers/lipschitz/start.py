"""The stored basis as a tree, made once for all of a fit's queries."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.nearby import LISTED, Nearby, list_nearby
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.prices import refresh
from tiltproof.solvers.lipschitz.solve import Vertex
from tiltproof.solvers.lipschitz.work import KEYS, NO_NODE, SCORES, Basis, Columns, make_scratch
from tiltproof.solvers.problem import Floats, Integers

SPARE_ARCS = 8
"""The room for arcs that a query adds, for each node."""
HELD_ARCS = 2
"""How many of the tightest arcs a query starts with, for each node. Fewer make a pivot quicker,
and more save rounds."""


class Tree(NamedTuple):
    """A query changes a copy of the columns and the basis."""

    columns: Columns
    """The first arcs join the new row's node to each other node, once a query has set them."""
    basis: Basis
    nearby: Nearby
    budget: float
    largest: float
    """The size of the fit's largest terms."""


def make_tree(network: Network, vertex: Vertex) -> Tree | None:
    """None if the basis is singular, or its flows are too small to tell from zero."""
    budget, count = network.budget(), network.coordinates.shape[1]
    if budget < tolerances.WEAKEST:
        return None
    columns, basic = _make_columns(network, vertex)
    try:
        basis = _make_basis(columns, basic, count + 1)
        _set_basic_values(columns, basic, count + 1, budget)
    except (np.linalg.LinAlgError, RuntimeError):
        return None
    scratch = make_scratch(columns, basis)
    refresh(columns, basis, scratch)  # This finds the multipliers, and the next corrects them.
    largest = refresh(columns, basis, scratch)

    # Pairs are listed by the scores' surface, or by the keys' if that one is flat.
    reference = np.zeros(count)
    for part in (KEYS, SCORES):
        heights, slope = basis.heights[part, :count], basis.weights[part, 0]
        if slope > tolerances.TIE:
            reference = (heights - np.median(heights)) / slope
    nearby = list_nearby(network, reference)
    _hold_tightest(network, columns, nearby)
    return Tree(columns, basis, nearby, budget, largest)


def tree_bytes(network: Network) -> int:
    """About what a tree holds: 64 bytes a column, 12 a listed pair, and the side entries."""
    rows, count = len(network.nodes), network.coordinates.shape[1]
    columns = rows + (2 + HELD_ARCS + SPARE_ARCS) * count
    return int(64 * columns + 24 * LISTED * count + 8 * (len(network.kept) + 4) * (rows + count))


def _make_columns(network: Network, vertex: Vertex) -> tuple[Columns, Integers]:
    """The columns, with the basic arcs alone, and which columns are basic."""
    rows, count = len(network.nodes), network.coordinates.shape[1]
    ground, sides = count + 1, len(network.kept) + 1
    # Where HiGHS left an equation's own slack in the basis, it is a column that is fixed at zero.
    equations = np.flatnonzero(vertex.basic_rows)
    own = rows + 2 + np.arange(len(equations))
    arcs = vertex.arcs[:, vertex.basic_columns[rows + 2 :]]
    first_arc = rows + 2 + len(own)
    held = first_arc + count + np.arange(arcs.shape[1])
    used = first_arc + count + len(held)
    room = used + (HELD_ARCS + SPARE_ARCS) * count

    tails, heads = np.full((2, room), ground, np.uint32)
    heads[:rows], heads[rows], heads[own] = network.nodes, count, np.minimum(equations, ground)
    tails[held], heads[held] = arcs
    entries, lengths = np.zeros((sides, first_arc)), np.zeros(room)
    entries[1:, :rows], entries[0, rows + 1] = network.conditions.T, 1.0
    entries[:, own] = equations - ground == np.arange(sides)[:, None]
    lengths[:first_arc], lengths[held] = entries[0], _lengths(network, arcs[0], arcs[1])
    gains = np.zeros((2, first_arc))
    gains[:, :rows] = network.gains, network.keys

    (lower, values), upper, ways = np.zeros((2, room)), np.full(room, np.inf), np.ones(room)
    lower[:rows], upper[:rows], upper[rows], upper[own] = network.levels - 1, network.levels, 0, 0
    high = vertex.duals > network.levels - 0.5
    values[:rows], ways[:rows] = np.where(high, upper[:rows], lower[:rows]), np.where(high, -1, 1)
    basic = np.concatenate([np.flatnonzero(vertex.basic_columns[: rows + 2]), own, held])
    values[basic] = ways[basic] = 0.0
    columns = Columns(
        new=rows,
        first_arc=first_arc,
        used=np.array([used]),
        tails=tails,
        heads=heads,
        lengths=lengths,
        conditions=entries[1:].copy(),
        gains=gains,
        lower=lower,
        upper=upper,
        values=values,
        ways=ways,
        reduced=np.zeros((2, room)),
    )
    return columns, basic


def _lengths(network: Network, tails: Integers, heads: Integers) -> Floats:
    steps = network.coordinates[:, tails] - network.coordinates[:, heads]
    return np.asarray(np.sqrt((steps * steps).sum(axis=0)))


def _side_entries(columns: Columns, chosen: Integers) -> Floats:
    entries = np.zeros((len(columns.conditions) + 1, len(chosen)))
    early = chosen < columns.first_arc
    entries[0], entries[1:, early] = columns.lengths[chosen], columns.conditions[:, chosen[early]]
    return entries


def _make_basis(columns: Columns, basic: Integers, ground: int) -> Basis:
    """Grow a tree from the ground, breadth first. The basic columns left over are the extras."""
    tails, heads = columns.tails[basic], columns.heads[basic]
    entries = _side_entries(columns, basic)
    edges: list[list[tuple[int, int, float]]] = [[] for _ in range(ground + 1)]
    for edge, (tail, head) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
        edges[tail].append((edge, head, 1.0))
        edges[head].append((edge, tail, -1.0))
    links, (parents, children, siblings) = np.zeros(ground, int), np.full((3, ground + 1), NO_NODE)
    offsets, reached = np.zeros((len(entries), ground + 1)), [ground]
    for parent in reached:
        for edge, node, sign in edges[parent]:
            if node != ground and parents[node] == NO_NODE:
                links[node], parents[node] = edge, parent
                offsets[:, node] = offsets[:, parent] + sign * entries[:, edge]
                if parent != ground:
                    siblings[node], children[parent] = children[parent], node
                reached.append(node)
    if len(reached) <= ground:
        raise np.linalg.LinAlgError("The basis does not reach every node.")
    extras = np.setdiff1d(np.arange(len(basic)), links)
    net = entries[:, extras] - offsets[:, heads[extras]] + offsets[:, tails[extras]]
    members = basic[np.append(links, extras)].astype(np.uint32)
    inverse = np.linalg.inv(net).astype(float)
    surface = np.zeros((2, ground + 1)), np.zeros((2, len(net)))
    return Basis(ground, members, parents, children, siblings, offsets, inverse, *surface)


def _set_basic_values(columns: Columns, basic: Integers, ground: int, budget: float) -> None:
    """Solve the equations for the basic columns, with all the others at their bounds."""
    used, nodes = np.arange(columns.used[0]), sparse.eye_array(ground, ground + 1, format="csc")
    edges = nodes[:, columns.heads[used]] - nodes[:, columns.tails[used]]
    matrix = sparse.vstack([edges, sparse.csc_array(_side_entries(columns, used))], format="csc")
    lack = -(matrix @ columns.values[used])
    lack[ground] += budget
    columns.values[basic] = linalg.splu(matrix[:, basic]).solve(lack)


def _hold_tightest(network: Network, columns: Columns, nearby: Nearby) -> None:
    """Add the tightest listed arcs that are not basic."""
    count, used = len(nearby.reference), columns.used[0]
    nodes, ranks = np.nonzero(np.isfinite(nearby.slacks[0]))
    others = nearby.partners[0, nodes, ranks].astype(np.int64)
    held = columns.tails[:used].astype(np.int64) * (count + 2) + columns.heads[:used]
    order = np.argsort(nearby.slacks[0, nodes, ranks], kind="stable")
    order = order[~np.isin((nodes * (count + 2) + others)[order], held)][: HELD_ARCS * count]
    order.sort()
    added = slice(used, used + len(order))
    columns.tails[added], columns.heads[added] = nodes[order], others[order]
    columns.lengths[added] = _lengths(network, nodes[order], others[order])
    columns.used[0] += len(order)
