"""A calibration as a transport network. Rows with equal coordinates share a node."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial

from tiltproof.solvers.linear.frame import Frame, find_frame, place_rows
from tiltproof.solvers.lipschitz.pairs import distances_to
from tiltproof.solvers.problem import Floats, Integers, Problem

NEIGHBOURS = 4
"""How many near nodes each one is first joined to."""


class Network(NamedTuple):
    """Both units are powers of two, so that scaling rounds nothing."""

    coordinates: Floats
    """(columns, nodes), less the origin and in the unit of length."""
    nodes: Integers
    """Each row's node."""
    conditions: Floats
    """(n, rank − 1) independent columns of Φ. The nodes' equations imply the intercept's."""
    kept: Integers
    """Which of the frame's columns those are."""
    gains: Floats
    """The scores, less their centre and in the unit of spread."""
    keys: Floats
    levels: Floats
    sorted_scores: Floats
    origin: Floats
    length: float
    centre: float
    spread: float
    strength: float

    def place(self, coordinates: Floats) -> Floats:
        return np.ascontiguousarray((coordinates - self.origin) / self.length)

    def distances(self, point: Floats) -> Floats:
        distances = np.empty(self.coordinates.shape[1])
        distances_to(self.coordinates, point, distances)
        return distances

    def budget(self, detour: float = 0.0) -> float:
        """The strength, cut to more than any flow can need with a new row this far from a node."""
        diameter = float(np.linalg.norm(np.ptp(self.coordinates, axis=1)))
        return min(self.strength, (len(self.nodes) + 1) * diameter + detour + 1)


def build_network(problem: Problem, columns: int, strength: float) -> tuple[Frame, Network]:
    features = np.asarray(problem.features, dtype=np.float64)
    linear = np.array(features[:, :-columns], order="C")
    frame, rank = find_frame(linear)
    placed = place_rows(frame, rank, linear)[0]
    order = linalg.qr(placed - placed.mean(axis=0), mode="r", pivoting=True)[1]
    kept = np.sort(order[: rank - 1]).astype(np.int64)

    points, nodes = np.unique(features[:, -columns:] + 0.0, axis=0, return_inverse=True)
    # Only a constant column is moved, since a shift would round the others.
    origin = np.where(np.ptp(points, axis=0) == 0, points[0], 0.0)
    points = points - origin
    length = _unit(np.abs(points - points[len(points) // 2]).max(axis=1))
    scores = np.sort(problem.scores).astype(np.float64)
    centre = float(scores[len(scores) // 2])
    spread = _unit(np.abs(scores - centre), otherwise=abs(centre) or 1.0)
    return frame, Network(
        np.array(points.T / length, order="C"),
        nodes.ravel().astype(np.int64),
        np.ascontiguousarray(placed[:, kept]),
        kept,
        (problem.scores - centre) / spread,
        np.array(problem.keys, dtype=np.float64),
        np.array(problem.levels, dtype=np.float64),
        np.unique(scores),
        origin,
        length,
        centre,
        spread,
        strength / length,
    )


def first_arcs(network: Network) -> Integers:
    """(2, arcs) tails and heads that join near nodes both ways. On a line they are all it takes."""
    width, count = network.coordinates.shape
    if width == 1 or count == 1:
        tails, heads = np.arange(count - 1), np.arange(1, count)
    else:
        points, ranks = network.coordinates.T, range(2, min(NEIGHBOURS + 1, count) + 1)
        heads = spatial.KDTree(points).query(points, list(ranks))[1].ravel()
        tails = np.repeat(np.arange(count), len(ranks))
    return np.array([np.append(tails, heads), np.append(heads, tails)], dtype=np.int64)


def _unit(sizes: Floats, otherwise: float = 1.0) -> float:
    """The power of two just under a typical non-zero size."""
    sizes = np.sort(sizes[sizes > 0])
    typical = sizes[(len(sizes) - 1) // 2] if len(sizes) else otherwise
    return float(np.ldexp(0.5, np.frexp(typical)[1]))
