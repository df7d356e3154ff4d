"""Solve the calibration fit, and keep it in the form from which queries start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel import model as m
from tiltproof.solvers.kernel.design import Design, row_lengths
from tiltproof.solvers.kernel.legs import aim, arrive
from tiltproof.solvers.kernel.members import grown
from tiltproof.solvers.kernel.model import Model
from tiltproof.solvers.kernel.seed import Path, first_leg
from tiltproof.solvers.kernel.start import approximate_duals
from tiltproof.solvers.kernel.tolerances import COARSENESS, HYSTERESIS
from tiltproof.solvers.problem import Floats, Integers, Mask, Progress, SolverError

WARM_BUDGET = 5_000
"""Pivots after which a given start is dropped for a fresh one."""
PIVOTS_PER_ROW = 30
WORK_PER_PAUSE = 2e8
"""About how many multiplications pass between two reports of progress."""
START_SHARE = 0.6
TYPICAL_PAUSES = 20


class Optimum(NamedTuple):
    """The plain fit, with ε at zero. Rows are in the problem's order."""

    duals: Floats
    tied: Mask
    """Whether the row's residual is zero."""
    coefficients: Floats
    order: Integers
    """The problem's row for each of the model's."""


def find_optimum(design: Design, start: Floats | None, progress: Progress) -> tuple[Model, Optimum]:
    pauses = 0

    def finish(path: Path, budget: int) -> Path | None:
        nonlocal pauses
        model, work, order = path
        while work.counts[m.PIVOTS] < budget:
            pauses += 1
            progress(1 - (1 - START_SHARE) * 0.5 ** (pauses / TYPICAL_PAUSES))
            cost = work.counts[m.WORKING] * (work.counts[m.MEMBERS] + len(model.table))
            work.counts[m.BUDGET] = min(work.counts[m.PIVOTS] + 1 + WORK_PER_PAUSE // cost, budget)
            status = arrive(model, work)
            if status == m.FULL:
                work = grown(model, work)
            elif status != m.PAUSED:
                return Path(model, work, order) if status == m.SOLVED else None
        return None

    for duals, coarseness, budget in _attempts(design, start, progress):
        if jittered := finish(first_leg(design, duals, coarseness), budget):
            model, work, _ = jittered
            state, columns = _state(jittered), work.columns[: m.SCALE].copy()
            members = work.members[: work.counts[m.MEMBERS]].copy()
            aim(model, work, 0.0, 0.0)
            if plain := finish(jittered, work.counts[m.PIVOTS] + budget):
                return _stored(design, plain, state, columns, members)
    raise SolverError(
        "The kernel fit failed its optimality check. Standardise the kernel's columns, or use a "
        "larger lambda."
    )


def _attempts(
    design: Design, start: Floats | None, progress: Progress
) -> Iterator[tuple[Floats, float, int]]:
    """Starting duals, with the coarseness and the budget of pivots for each."""
    if start is not None:
        yield start, COARSENESS[0], WARM_BUDGET
    scores, keys, levels = design.rows
    phi, points = design.table[: design.rank].T, design.table[design.rank :].T
    kernel, strength = design.kernel, 1 / (2 * design.settings[m.KAPPA])
    duals = approximate_duals(
        phi, points, scores, levels, kernel, strength, lambda s: progress(START_SHARE * s), keys
    )
    for coarseness in COARSENESS:
        yield duals, coarseness, WARM_BUDGET + PIVOTS_PER_ROW * len(scores)


def _state(path: Path) -> Floats:
    """Every row's state. A fit's margins are all zero, so its check measures every row."""
    state, working = path.work.rows[: m.SCORE].copy(), path.work.counts[m.WORKING]
    state[: m.RESIDUAL, working:] = path.model.rows[: m.RESIDUAL, working:]
    return state


def _stored(
    design: Design, plain: Path, state: Floats, columns: Floats, members: Integers
) -> tuple[Model, Optimum]:
    """The jittered state with its rows in order of margin, and the plain fit."""
    model, work, order = plain
    width, last = len(design.scales), _state(plain)
    duals, tied = np.empty(len(order)), np.empty(len(order), np.bool_)
    duals[order] = last[m.DUAL]
    tied[order] = np.abs(last[m.RESIDUAL]) <= HYSTERESIS * last[m.NOISE]

    model.rows[: m.SCORE], model.columns[: m.SCALE] = state, columns[:, :width]
    margins = model.rows[m.MARGIN]
    margins[:] = np.maximum(state[m.SIDE] * state[m.RESIDUAL], 0.0) / row_lengths(design)[order]
    margins[members] = np.arange(-len(members), 0)
    nearest = np.argsort(margins)
    for line in (*model.rows, *model.table):
        line[:] = line[nearest]
    return model, Optimum(duals, tied, work.columns[m.COEFFICIENT, :width].copy(), order[nearest])
