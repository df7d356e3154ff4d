"""The arrays of the network simplex.

Every column of the programme is an edge from a tail to a head, with entries in the k side
equations: the budget, and then the conditions. A row's η is an edge from the ground, an extra node
of height zero, to its own node. A basis is a tree that joins every node to the ground, and k extra
columns. Arrays with two rows hold the scores' part and the keys' part of one number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.problem import Floats, Integers

Indices = NDArray[np.uint32]
"""Unsigned, which spares the hot loops a test for negative indices."""
SCORES, KEYS = 0, 1
NO_NODE = -1


class Columns(NamedTuple):
    """The rows' η, the new row's, the slack, any equations' own slacks, and then the arcs."""

    new: int
    """The new row's column. The slack's is the next."""
    first_arc: int
    used: Integers
    """(1,) how many are in use. The rest is room for more arcs."""
    tails: Indices
    heads: Indices
    lengths: Floats
    """Each column's entry in the budget."""
    conditions: Floats
    """(k − 1, the columns before the arcs)."""
    gains: Floats
    """(2, the columns before the arcs)."""
    lower: Floats
    upper: Floats
    values: Floats
    ways: Floats
    """1 for a column that may rise, −1 for one that may fall, and 0 for a basic or fixed one."""
    reduced: Floats
    """(2, columns) what a unit rise would gain."""


class Basis(NamedTuple):
    """The nodes are the network's, the new row's and then the ground."""

    ground: int
    members: Indices
    """The column in each place: first each node's edge to its parent, and then the extras."""
    parents: Integers
    children: Integers
    """Each node's first child. The ground's are not listed."""
    siblings: Integers
    """The next child of the same parent."""
    offsets: Floats
    """(k, nodes) the side entries summed along the path from the ground."""
    inverse: Floats
    """(k, k) the inverse of the extras' side entries, net of the offsets at their ends."""
    heights: Floats
    """(2, nodes) g."""
    weights: Floats
    """(2, k) L and then β."""


class Scratch(NamedTuple):
    """What one pivot works out."""

    shares: Floats
    """How far each place's column falls for a unit rise of the entering one."""
    lifts: Floats
    """The heights of the leaving place's row of the basis's inverse."""
    turns: Floats
    """Its weights."""
    rates: Floats
    """That row times each column."""
    sides: Floats
    """Room for k numbers."""
    subtree: Integers
    inside: NDArray[np.bool_]
    """Which nodes are in the subtree. All false between pivots."""
    candidates: Integers
    """The columns that could enter."""


def make_scratch(columns: Columns, basis: Basis) -> Scratch:
    (sides, nodes), room = basis.offsets.shape, len(columns.values)
    return Scratch(
        shares=np.empty(len(basis.members)),
        lifts=np.empty(nodes),
        turns=np.empty(sides),
        rates=np.empty(room),
        sides=np.empty(sides),
        subtree=np.empty(nodes, np.int64),
        inside=np.zeros(nodes, np.bool_),
        candidates=np.empty(room, np.int64),
    )
