"""Finding the pairs that break the slope, by looking only near the nodes that moved.

Let u be the stored heights over the stored slope, so that a pair's slack s = d_ij − u_i + u_j is
not negative. Write new heights as g = L u + δ. The pair breaks the new slope only if
δ_i − δ_j > L s, and then one of its ends is more than L s / 2 from the mean of δ. So each node
lists its pairs by slack, and reads only as far down as it has moved. A node that has moved past the
end of its list is compared with all the others.
"""

import math
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.jit import bare_kernel, step
from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.pairs import distances_to
from tiltproof.solvers.lipschitz.work import KEYS, SCORES, Columns, Indices
from tiltproof.solvers.problem import Floats

OUT = 0
"""The first way is out of a node, and the second is into it."""
LISTED = 48
"""How many pairs a node lists each way."""


class Nearby(NamedTuple):
    coordinates: Floats
    reference: Floats
    """u."""
    partners: Indices
    """(2, nodes, listed) the other ends of the tightest arcs out of each node, and into it."""
    slacks: Floats
    """Theirs, rising. Infinite once every pair that matters is listed."""


class Search(NamedTuple):
    """The memory of one search."""

    moves: Floats
    """δ."""
    point: Floats
    distances: Floats
    """From that point to every node."""


def make_search(nearby: Nearby) -> Search:
    width, count = nearby.coordinates.shape
    return Search(np.empty(count), np.empty(width), np.empty(count))


def list_nearby(network: Network, reference: Floats) -> Nearby:
    width, count = network.coordinates.shape
    partners = np.zeros((2, count, LISTED), np.uint32)
    slacks = np.full(partners.shape, np.inf)
    if width == 1:
        # On a line, no pair can break the slope unless two neighbours do.
        nodes, gaps = np.arange(count), np.diff(network.coordinates[0])
        partners[:, 1:, 0], partners[:, :-1, 1] = nodes[:-1], nodes[1:]
        rises = np.outer([1, -1], np.diff(reference))
        slacks[:, 1:, 0], slacks[:, :-1, 1] = gaps - rises, gaps + rises
    else:
        listed = min(LISTED, count - 1)
        for node, point in enumerate(network.coordinates.T.copy()):
            distances, rises = network.distances(point), reference - reference[node]
            distances[node] = np.inf
            for way, slack in enumerate((distances + rises, distances - rises)):
                tightest = np.argpartition(slack, listed)[:listed]
                partners[way, node, :listed], slacks[way, node, :listed] = tightest, slack[tightest]
    order = np.argsort(slacks, axis=2)
    partners, slacks = (np.take_along_axis(each, order, 2) for each in (partners, slacks))
    return Nearby(network.coordinates, reference, partners, slacks)


@bare_kernel
def add_broken_pairs(
    nearby: Nearby, search: Search, columns: Columns, heights: Floats, weights: Floats, tie: float
) -> tuple[int, float]:
    """Add arcs that gain, or that tie and gain by their keys, while the columns have room.

    Gives how many were found, and the most that any pair gains.
    """
    moves, count, listed = search.moves, len(search.moves), nearby.slacks.shape[2]
    # If the scores' surface is flat then every pair ties, and the keys' surface is the one to read.
    part, steepest = SCORES, 0.0
    lowest, highest = _range(heights[SCORES], count)
    if highest - lowest <= tie and weights[SCORES, 0] <= tie:
        part, steepest = KEYS, highest - lowest
        lowest, highest = _range(heights[KEYS], count)
        if highest - lowest <= tie:
            return 0, steepest

    surface, slope, mean, margin = heights[part], weights[part, 0], 0.0, 2 * tie
    for node in range(count):
        moves[node] = surface[node] - slope * nearby.reference[node]
        margin = max(margin, tolerances.ROUNDING * abs(slope * nearby.reference[node]))
        mean += moves[node] / count
    lowest, highest = _range(moves, count)

    found = 0
    for way in range(2):
        sign, furthest = (1.0, lowest) if way == OUT else (-1.0, highest)
        for node in range(count):
            partners, slacks, move = nearby.partners[way], nearby.slacks[way], moves[node]
            reach = min(2 * sign * (move - mean), sign * (move - furthest)) + margin
            everyone = max(slope, 0.0) * slacks[node, listed - 1] < reach
            if everyone:
                _measure_from(nearby, search, node)
            # A pair is added only if it beats the node's best so far, by score or else by key.
            best_score, best_key = tie, tie
            for index in range(count if everyone else listed):
                if everyone:
                    other, length = index, search.distances[index]
                    if sign * (surface[node] - surface[other]) - slope * length < -margin:
                        continue
                else:
                    other, slack = int(partners[node, index]), slacks[node, index]
                    if slack == math.inf or slope * slack > reach:
                        break
                    if sign * (move - moves[other]) - slope * slack < -margin:
                        continue
                    length = _distance(nearby.coordinates, node, other)
                tail, head = (node, other) if way == OUT else (other, node)
                gain = heights[SCORES, tail] - heights[SCORES, head] - weights[SCORES, 0] * length
                key = heights[KEYS, tail] - heights[KEYS, head] - weights[KEYS, 0] * length
                steepest = max(steepest, gain)
                if gain > best_score:
                    best_score, best_key = gain, math.inf
                elif gain > -tie and key > best_key:
                    best_key = key
                else:
                    continue
                _add_arc(columns, tail, head, length, gain, key)
                found += 1
    return found, steepest


@step
def _range(values: Floats, count: int) -> tuple[float, float]:
    lowest, highest = math.inf, -math.inf
    for index in range(count):
        lowest, highest = min(lowest, values[index]), max(highest, values[index])
    return lowest, highest


@step
def _measure_from(nearby: Nearby, search: Search, node: int) -> None:
    for axis in range(len(search.point)):
        search.point[axis] = nearby.coordinates[axis, node]
    distances_to(nearby.coordinates, search.point, search.distances)


@step
def _distance(coordinates: Floats, node: int, other: int) -> float:
    total = 0.0
    for axis in range(len(coordinates)):
        gap = coordinates[axis, node] - coordinates[axis, other]
        total += gap * gap
    return math.sqrt(total)


@step
def _add_arc(
    columns: Columns, tail: int, head: int, length: float, gain: float, key: float
) -> None:
    """Add an arc with no flow, if there is room."""
    arc = columns.used[0]
    if arc < len(columns.values):
        columns.tails[arc], columns.heads[arc], columns.lengths[arc] = tail, head, length
        columns.lower[arc], columns.upper[arc] = 0.0, math.inf
        columns.values[arc], columns.ways[arc] = 0.0, 1.0
        columns.reduced[SCORES, arc], columns.reduced[KEYS, arc] = gain, key
        columns.used[0] += 1
