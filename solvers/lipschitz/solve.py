"""The stages of a fit, and of a query that falls back on HiGHS.

Each maximises the scores' gain, and then the keys' gain among the flows that tie for it. A query
fixes the new row's η just below C, and reads the cutoff off the multipliers.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import highspy
import numpy as np

from tiltproof.solvers.lipschitz import tolerances
from tiltproof.solvers.lipschitz.network import Network, first_arcs
from tiltproof.solvers.lipschitz.programme import (
    AddedRow,
    InfeasibleError,
    LipschitzOptimum,
    Programme,
    Surface,
)
from tiltproof.solvers.problem import Floats, Integers, Mask, SolverError
from tiltproof.solvers.rounding import EPSILON, settle

Result = TypeVar("Result")

ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"simplex_scale_strategy": 2, "simplex_dual_edge_weight_strategy": 2},
    {"simplex_strategy": 4, "primal_simplex_bound_perturbation_multiplier": 0.0},
    {"simplex_strategy": 1, "dual_simplex_cost_perturbation_multiplier": 0.0},
)
"""HiGHS's options for each try. All but the first start from cold."""
LINKS = 12
"""How many nodes a new row is first joined to, by distance and again by slack."""
ARCS_PER_NODE = 4
"""How many of the tightest arcs a fit keeps. Fewer make a pivot quicker, and more save rounds."""


class Vertex(NamedTuple):
    """The optimal basis of the calibration fit, with the new row's η in it."""

    arcs: Integers
    basic_columns: Mask
    basic_rows: Mask
    duals: Floats


class Start(NamedTuple):
    """What a query starts from."""

    network: Network
    arcs: Integers
    surface: Surface
    basis: Any


class LipschitzAnswer(NamedTuple):
    value: float
    key: float = 0.0
    error: float = 0.0
    pivots: int = 0


def persist(attempt: Callable[[dict[str, Any]], Result]) -> tuple[Result, bool]:
    """The first result to pass its checks, and whether it took more than one try."""
    for options in ATTEMPTS[:-1]:
        try:
            return attempt(options), bool(options)
        except SolverError:
            continue
    return attempt(ATTEMPTS[-1]), True


def solve_fit(
    network: Network, start: Start | None, tick: Callable[[], None], options: dict[str, Any]
) -> tuple[Vertex, Surface]:
    budget, gains = network.budget(), np.append(network.gains, 0.0)
    arcs = np.zeros((2, 0), np.int64) if start is None else start.arcs
    programme = Programme(network, arcs, max(budget, tolerances.WEAKEST), options, tick=tick)
    if start is not None and not options:
        programme.highs.setBasis(start.basis)
    programme.add_arcs(first_arcs(network))
    if budget < tolerances.WEAKEST:
        programme.maximise(gains)
        programme.set_budget(budget)
    optimum = programme.maximise(gains)
    programme.keep_to(optimum)
    duals = programme.maximise(np.append(network.keys, 0.0)).values[: programme.new]
    for bound in (network.levels - 1, network.levels):
        duals = np.where(np.abs(duals - bound) <= tolerances.FEASIBLE, bound, duals)

    columns, rows = programme.basic()
    columns[programme.new], rows[programme.budget_row - 1] = True, False
    heights, slope, weights = optimum.surface
    slack = slope * programme.lengths - heights[programme.arcs[0]] + heights[programme.arcs[1]]
    kept = columns[programme.first_arc :].copy()
    kept[np.lexsort([programme.lengths, slack])[: ARCS_PER_NODE * len(heights)]] = True
    columns = np.append(columns[: programme.first_arc], columns[programme.first_arc :][kept])
    vertex = Vertex(programme.arcs[:, kept], columns, rows, duals)
    return vertex, Surface(heights[:-1], max(slope, 0.0), weights)


def make_start(network: Network, vertex: Vertex, surface: Surface) -> Start:
    status = highspy.HighsBasisStatus
    names = [status.kLower, status.kBasic, status.kUpper]
    codes = vertex.basic_columns.astype(np.int64)
    codes[np.flatnonzero((codes[: len(vertex.duals)] == 0) & (vertex.duals > 0))] = 2
    basis = highspy.HighsBasis()
    basis.col_status = [names[code] for code in codes.tolist()]
    basis.row_status = [names[code] for code in vertex.basic_rows.tolist()]
    basis.valid, basis.alien = True, False
    return Start(network, vertex.arcs, surface, basis)


def plain_fit(surface: Surface, distances: Floats, conditions: Floats) -> float:
    """φᵀβ plus the midpoint of the highest and the lowest extension of g."""
    reach, nearest = surface.slope * distances, distances.argmin()
    height = ((surface.heights + reach).min() + (surface.heights - reach).max()) / 2
    if distances[nearest] == 0:
        height = surface.heights[nearest]
    return float(height + (conditions * surface.weights).sum())


def as_score(network: Network, value: float, error: float) -> float:
    """In the scores' units: the highest score within the error, or else settled upward."""
    value, error = value * network.spread, error * network.spread
    error += EPSILON * (abs(value) + abs(network.centre))
    value += network.centre
    scores = network.sorted_scores
    index = np.searchsorted(scores, value + error, side="right") - 1
    if index >= 0 and scores[index] >= value - error:
        return float(scores[index])
    return settle(value, error)


def as_answer(
    network: Network, value: float, key: float, error: float, pivots: int
) -> LipschitzAnswer:
    value = as_score(network, value, error)
    # Settling moved the value by up to its error, and the scores were rounded when they came.
    error = 2 * error * network.spread + tolerances.TERM * (abs(value) + abs(network.centre))
    return LipschitzAnswer(value, key, error, pivots)


def just_below(threshold: float) -> float:
    """The new row's η, which has the sign of a positive threshold."""
    return threshold - min(tolerances.BELOW, threshold / 2 if threshold > 0 else math.inf)


def unreachable(threshold: float, pivots: int = 0) -> LipschitzAnswer:
    return LipschitzAnswer(math.inf if threshold > 0 else -math.inf, pivots=pivots)


def solve_query(
    start: Start, row: AddedRow, threshold: float, options: dict[str, Any]
) -> LipschitzAnswer:
    network = start.network
    dual, distances = just_below(threshold), network.distances(row.point)
    nearest = float(distances.min())
    if abs(dual) * nearest > network.strength:
        return unreachable(threshold)
    if abs(dual) * nearest + network.budget() < network.strength:
        # No flow can spend the budget, so the row's place is of no account. A very distant one
        # would only spoil the matrix, so the row stands at its nearest node.
        row = row._replace(point=network.coordinates[:, distances.argmin()].copy())
        distances, nearest = network.distances(row.point), 0.0

    programme = Programme(network, start.arcs, network.budget(nearest), options, row)
    if not options:
        programme.highs.setBasis(start.basis)
    programme.add_arcs(_links(start.surface, distances, outward=dual > 0))
    # With the plain fit as the new row's gain, the stored basis is dual feasible.
    gains = np.append(network.gains, plain_fit(start.surface, distances, row.conditions))
    optimum = _optimum_at(programme, gains, dual)
    if optimum is None:
        return unreachable(threshold, programme.pivots)
    error = programme.error_at_new_row(optimum)
    value = programme.at_new_row(optimum.surface)
    programme.keep_to(optimum)
    key = programme.at_new_row(programme.maximise(np.append(network.keys, 0.0)).surface)
    return as_answer(network, value, key, error, programme.pivots)


def covered_rows(start: Start, duals: Floats, options: dict[str, Any]) -> Mask:
    """Which rows have η_i < τ_i in some optimal flow, so that a deterministic set covers them."""
    network, levels = start.network, start.network.levels
    programme = Programme(network, start.arcs, network.budget(), options)
    if not options:
        programme.highs.setBasis(start.basis)
    programme.keep_to(programme.maximise(np.append(network.gains, 0.0)))
    covered: Mask = duals < levels
    tied = np.flatnonzero(~covered & (programme.lower < programme.upper)[: len(levels)])
    while len(tied):
        programme.bound(tied, levels[tied] - tolerances.GIVE, levels[tied])
        gains = np.zeros(len(levels) + 1)
        gains[tied] = -1.0
        moved = programme.maximise(gains).values[tied] < levels[tied] - tolerances.FEASIBLE
        if not moved.any():
            break
        covered[tied[moved]] = True
        tied = tied[~moved]
    return covered


def _links(surface: Surface, distances: Floats, outward: bool) -> Integers:
    """The arcs that the new row's flow is likeliest to take."""
    slack = surface.slope * distances + (surface.heights if outward else -surface.heights)
    count = min(LINKS, len(distances))
    others = np.argpartition([distances, slack], count - 1)[:, :count].ravel()
    ends = np.array([np.full(len(others), len(distances)), others], dtype=np.int64)
    return ends if outward else ends[::-1]


def _optimum_at(programme: Programme, gains: Floats, dual: float) -> LipschitzOptimum | None:
    """The optimum with the new row's η fixed, or None if no flow over all pairs allows that."""
    new = np.array([programme.new])
    programme.bound(new, dual, dual)
    try:
        return programme.maximise(gains)
    except InfeasibleError:
        programme.bound(new, min(dual, 0.0), max(dual, 0.0))
    furthest = programme.maximise(np.append(np.zeros(programme.new), math.copysign(1.0, dual)))
    if abs(furthest.values[programme.new] - dual) > tolerances.HIGHS:
        return None
    programme.bound(new, dual, dual)
    return programme.maximise(gains)
