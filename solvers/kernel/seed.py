"""Turn approximate duals into the first leg of a path.

The duals are exactly optimal for some nearby scores. The leg takes those scores to the true ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from tiltproof.solvers.kernel.certify import measure
from tiltproof.solvers.kernel.design import KernelDesign, fit_heights, row_lengths
from tiltproof.solvers.kernel.members import MOST_MEMBERS, seat
from tiltproof.solvers.kernel.model import LINEAR, ROW_STATE, KernelModel, KernelWork
from tiltproof.solvers.kernel.tolerances import (
    INDEPENDENT,
    INTERIOR,
    JITTER,
    JITTER_OVER_ROUNDING,
    PLANE_RANK,
    RIDGE_SIZE,
    ROUNDING,
    SMALL_SCORE,
)
from tiltproof.solvers.problem import Floats, Integers, Mask

LEAST_WORKING = 1_000
PLANE_ROUNDS = 12


class Path(NamedTuple):
    model: KernelModel
    work: KernelWork
    order: Integers
    """The problem's row for each of the model's."""


def first_leg(design: KernelDesign, start: Floats, coarseness: float) -> Path:
    """A dual of exactly zero says nothing about its row."""
    rank, settings, (scores, keys, levels) = design.rank, design.settings, design.rows
    is_ridge, count, spread = settings.kind == LINEAR, len(scores), settings.spread
    duals = np.clip(start, levels - 1, levels)
    room = np.minimum(levels - duals, duals - levels + 1)
    duals = np.where(room > INTERIOR, duals, levels - np.rint(levels - duals))
    heights, sizes = fit_heights(design, duals)
    # Ridge residuals are precise however large Q is, but ε should stand clear of the nugget.
    size = (
        min(settings.diagonal, RIDGE_SIZE * coarseness * spread) if is_ridge else np.median(sizes)
    )
    rounding = coarseness * ROUNDING * (size + np.median(np.abs(scores)))
    jitter = float(max(JITTER * spread, JITTER_OVER_ROUNDING * rounding))
    settings = settings._replace(jitter=jitter)

    interior = (room > INTERIOR) & (duals != 0)
    # Rounding by key keeps Φᵀη near zero, however many duals are tied in the interior.
    sides = np.where(keys >= levels - duals, 1.0, -1.0) * (duals != 0)
    targets = scores + settings.jitter * keys
    beta, residuals = _plane(design, targets, heights, sides, interior)
    sides = np.where(duals == 0, np.where(residuals > 0, 1.0, -1.0), sides)
    margins = np.maximum(sides * residuals, 0.0) / row_lengths(design)
    order = _basic_rows_first(design, np.argsort(np.where(interior, -room, margins)), interior)

    model = KernelModel(
        settings,
        design.table.take(order, axis=1),
        stored=np.empty((0, count)),
        scores=scores[order],
        keys=keys[order],
        levels=levels[order],
        **{name: np.zeros(count) for name in ("margins", *ROW_STATE)},
        coefficients=np.pad(beta, (0, len(design.scales) - rank)),
        imbalance=np.zeros(len(design.scales)),
        scales=design.scales,
        shrinks=design.shrinks,
    )
    candidates = rank + int(np.count_nonzero(interior[order[rank:]]))
    candidates = min(candidates, 3 * len(design.table) if is_ridge else MOST_MEMBERS)
    wanted = max(LEAST_WORKING, 4 * candidates, min(count // 8, 8 * LEAST_WORKING))
    working = min(count, wanted) if coarseness == 1 else count
    work = seat(model, rank, candidates, INDEPENDENT, (working, count), coarseness)

    members = order[work.members[: work.state.members]]
    sides[members] = 0.0
    snapped = np.where(sides == 0, duals, levels - (sides < 0))
    model.duals[:], model.sides[:] = snapped[order], sides[order]
    model.sizes[:] = SMALL_SCORE * spread
    if not is_ridge:
        rises, more = fit_heights(design, snapped - duals)
        model.heights[:] = (heights + rises)[order]
        model.sizes[:] += (sizes + more)[order]
    sums = np.array([np.sum(line * snapped) for line in design.table[: len(design.scales)]])
    ridge = sums[rank:] * work.gains[rank : len(sums)] ** 2
    model.coefficients[rank:], model.imbalance[:] = settings.kappa * ridge, -sums
    model.imbalance[rank:] += design.shrinks[rank:] ** 2 * ridge

    work.duals[:], work.sides[:], work.query[:] = model.duals, model.sides, 0.0
    work.coefficients[: len(sums)] = model.coefficients
    work.imbalance[: len(sums)] = model.imbalance
    work.state.jitter, work.state.left = jitter, 1.0
    measure(model, work, 0, working)
    nearby = (sides * np.abs(residuals))[order[:working]]
    work.gaps[:working] = work.residuals[:working] - nearby
    work.residuals[:working] = nearby
    return Path(model, work, order)


def _plane(
    design: KernelDesign, targets: Floats, heights: Floats, sides: Floats, interior: Mask
) -> tuple[Floats, Floats]:
    """β and residuals that best suit the sides. The heights may be scaled, as for another λ."""
    unit = max(np.abs(heights).max(), SMALL_SCORE * design.settings.spread)
    terms = np.vstack([design.table[: design.rank], heights / unit])
    weights, residuals = np.zeros(len(terms)), targets - heights
    active = interior if interior.any() else ~interior
    for _ in range(PLANE_ROUNDS):
        free = design.rank + (np.count_nonzero(interior) > design.rank)
        weights[:free] += np.linalg.lstsq(terms[:free, active].T, residuals[active], PLANE_RANK)[0]
        residuals = targets - heights - weights @ terms
        before, active = active, interior | (sides * residuals < 0)
        if not active.any() or np.array_equal(before, active):
            break
    return weights[:-1], residuals


def _basic_rows_first(design: KernelDesign, order: Integers, interior: Mask) -> Integers:
    """Bring to the front d rows with independent φ, from near the front where possible."""
    weights = np.where(interior[order], 1.0, 1e-2 / np.minimum(np.arange(len(order)) + 1, 1e4))
    weighted = design.table[: design.rank, order] * weights
    chosen = linalg.qr(weighted, mode="r", pivoting=True, overwrite_a=True)[1][: design.rank]
    return np.concatenate([order[chosen], np.delete(order, chosen)])
