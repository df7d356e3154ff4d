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

from tiltproof.solvers.jit import bare_kernel
from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.network import Network
from tiltproof.solvers.lipschitz.pairs import distances_to
from tiltproof.solvers.lipschitz.work import KEYS, SCORES, Columns, Indices
from tiltproof.solvers.problem import Floats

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
    nearby: Nearby, columns: Columns, heights: Floats, weights: Floats, tie: float, room: Floats
) -> tuple[int, float]:
    """Add arcs that gain, or that tie and gain by their keys, while the columns have room.

    Gives how many were found, and the most that any pair gains. `room` is scratch, with three
    rows that each have a place for every node and every coordinate.
    """
    coordinates, reference = nearby.coordinates, nearby.reference
    (width, count), moves, distances = coordinates.shape, room[0], room[1]
    # If the scores' surface is flat then every pair ties, and the keys' surface is the one to read.
    part, steepest = SCORES, 0.0
    while True:
        lowest, highest = math.inf, -math.inf
        for node in range(count):
            lowest, highest = min(lowest, heights[part, node]), max(highest, heights[part, node])
        if highest - lowest > tie or (part == SCORES and weights[SCORES, 0] > tie):
            break
        if part == KEYS:
            return 0, steepest
        part, steepest = KEYS, highest - lowest

    slope, lowest, highest, mean, margin = weights[part, 0], math.inf, -math.inf, 0.0, 2 * tie
    for node in range(count):
        moves[node] = heights[part, node] - slope * reference[node]
        lowest, highest = min(lowest, moves[node]), max(highest, moves[node])
        margin = max(margin, tolerances.ROUNDING * abs(slope * reference[node]))
        mean += moves[node] / count

    found, listed = 0, nearby.slacks.shape[2]
    for way in range(2):
        sign, furthest = (1.0, lowest) if way == 0 else (-1.0, highest)
        for node in range(count):
            move = moves[node]
            reach = min(2 * sign * (move - mean), sign * (move - furthest)) + margin
            everyone = max(slope, 0.0) * nearby.slacks[way, node, listed - 1] < reach
            if everyone:
                for axis in range(width):
                    room[2, axis] = coordinates[axis, node]
                distances_to(coordinates, room[2, :width], distances[:count])
            best_score, best_key = tie, tie
            for index in range(count if everyone else listed):
                if everyone:
                    other, length = index, distances[index]
                    drop = sign * (heights[part, node] - heights[part, other])
                    if drop - slope * length < -margin:
                        continue
                else:
                    other, slack = (
                        nearby.partners[way, node, index],
                        nearby.slacks[way, node, index],
                    )
                    if slack == math.inf or slope * slack > reach:
                        break
                    if sign * (move - moves[other]) - slope * slack < -margin:
                        continue
                    length = 0.0
                    for axis in range(width):
                        gap = coordinates[axis, node] - coordinates[axis, other]
                        length += gap * gap
                    length = math.sqrt(length)
                tail, head = (node, int(other)) if way == 0 else (int(other), node)
                gain = heights[SCORES, tail] - heights[SCORES, head] - weights[SCORES, 0] * length
                key = heights[KEYS, tail] - heights[KEYS, head] - weights[KEYS, 0] * length
                steepest = max(steepest, gain)
                if gain > best_score:
                    best_score, best_key = gain, math.inf
                elif gain > -tie and key > best_key:
                    best_key = key
                else:
                    continue
                found, arc = found + 1, columns.used[0]
                if arc < len(columns.values):
                    columns.tails[arc], columns.heads[arc], columns.lengths[arc] = (
                        tail,
                        head,
                        length,
                    )
                    columns.reduced[SCORES, arc], columns.reduced[KEYS, arc] = gain, key
                    columns.used[0] += 1
    return found, steepest
