"""Passes over all pairs of nodes, in O(n) memory. Coordinates are (columns, nodes)."""

import math

import numpy as np

from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats, Integers


@kernel
def distances_to(coordinates: Floats, point: Floats, distances: Floats) -> None:
    """Write the distance from a point to each of the first len(distances) nodes."""
    for node in range(len(distances)):
        distances[node] = 0.0
    for column in range(len(point)):
        values, value = coordinates[column], point[column]
        for node in range(len(distances)):
            distances[node] += (values[node] - value) * (values[node] - value)
    for node in range(len(distances)):
        distances[node] = math.sqrt(distances[node])


@kernel
def steepest_pairs(
    coordinates: Floats, heights: Floats, slope: float, face: Floats, face_slope: float, tie: float
) -> tuple[Floats, Integers]:
    """For each node, the largest g_i − g_j − L d_ij of an arc out (row 0) and of an arc in (row 1).

    Gives these gains and the arcs' other ends. Only arcs that are tight for `face` count.
    """
    width, count = coordinates.shape
    gains, partners = np.empty((2, count)), np.empty((2, count), np.int64)
    for node in range(count):
        gains[0, node] = gains[1, node] = -math.inf
        partners[0, node] = partners[1, node] = node
    distances, point = np.empty(count), np.empty(width)
    for node in range(count):
        for column in range(width):
            point[column] = coordinates[column, node]
        distances_to(coordinates, point, distances[:node])
        for other in range(node):
            drop, cost = heights[node] - heights[other], slope * distances[other]
            face_drop, tight = face[node] - face[other], face_slope * distances[other] - tie
            if face_drop >= tight:
                if drop - cost > gains[0, node]:
                    gains[0, node], partners[0, node] = drop - cost, other
                if drop - cost > gains[1, other]:
                    gains[1, other], partners[1, other] = drop - cost, node
            if -face_drop >= tight:
                if -drop - cost > gains[1, node]:
                    gains[1, node], partners[1, node] = -drop - cost, other
                if -drop - cost > gains[0, other]:
                    gains[0, other], partners[0, other] = -drop - cost, node
    return gains, partners
