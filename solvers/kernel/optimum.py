"""Solve the calibration fit, and keep it in the form from which queries start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel.design import KernelDesign, row_lengths
from tiltproof.solvers.kernel.legs import aim, arrive
from tiltproof.solvers.kernel.members import grown
from tiltproof.solvers.kernel.model import (
    COLUMN_STATE,
    FULL,
    PAUSED,
    ROW_STATE,
    SOLVED,
    KernelModel,
    PrecisionError,
)
from tiltproof.solvers.kernel.seed import Path, first_leg
from tiltproof.solvers.kernel.start import approximate_duals
from tiltproof.solvers.kernel.tolerances import COARSENESS, HYSTERESIS
from tiltproof.solvers.problem import Floats, Integers, Mask, Progress

WARM_BUDGET = 5_000
"""Pivots after which a given start is dropped for a fresh one."""
PIVOTS_PER_ROW = 30
WORK_PER_PAUSE = 200_000_000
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


def find_optimum(
    design: KernelDesign, start: Floats | None, progress: Progress
) -> tuple[KernelModel, Optimum]:
    pauses = 0

    def finish(path: Path, budget: int) -> Path | None:
        nonlocal pauses
        model, work, order = path
        while work.state.pivots < budget:
            pauses += 1
            progress(1 - (1 - START_SHARE) * 0.5 ** (pauses / TYPICAL_PAUSES))
            cost = work.state.working * (work.state.members + len(model.table))
            work.state.budget = min(work.state.pivots + 1 + WORK_PER_PAUSE // cost, budget)
            status = arrive(model, work)
            if status == FULL:
                work = grown(model, work)
            elif status != PAUSED:
                return Path(model, work, order) if status == SOLVED else None
        return None

    for duals, coarseness, budget in _attempts(design, start, progress):
        if jittered := finish(first_leg(design, duals, coarseness), budget):
            model, work, _ = jittered
            state = _state(jittered)
            members = work.members[: work.state.members].copy()
            aim(model, work, 0.0, 0.0)
            if plain := finish(jittered, work.state.pivots + budget):
                return _stored(design, plain, state, members)
    raise PrecisionError(
        "The kernel fit failed its optimality check. Standardise the kernel's columns, or use a "
        "larger lambda."
    )


def _attempts(
    design: KernelDesign, start: Floats | None, progress: Progress
) -> Iterator[tuple[Floats, float, int]]:
    """Starting duals, with the coarseness and the budget of pivots for each."""
    if start is not None:
        yield start, COARSENESS[0], WARM_BUDGET
    scores, keys, levels = design.rows
    phi, points = design.table[: design.rank].T, design.table[design.rank :].T
    kernel, strength = design.kernel, 1 / (2 * design.settings.kappa)
    duals = approximate_duals(
        phi, points, scores, levels, kernel, strength, lambda s: progress(START_SHARE * s), keys
    )
    for coarseness in COARSENESS:
        yield duals, coarseness, WARM_BUDGET + PIVOTS_PER_ROW * len(scores)


def _state(path: Path) -> dict[str, Floats]:
    """Every row's and column's state. A fit's margins are all zero, so its check measures all."""
    model, work, _ = path
    state = {name: getattr(work, name).copy() for name in ROW_STATE}
    for name in ("duals", "sides"):
        state[name][work.state.working :] = getattr(model, name)[work.state.working :]
    return state | {name: getattr(work, name)[: len(model.scales)].copy() for name in COLUMN_STATE}


def _stored(
    design: KernelDesign, plain: Path, jittered: dict[str, Floats], members: Integers
) -> tuple[KernelModel, Optimum]:
    """The jittered state with its rows in order of margin, and the plain fit."""
    model, _, order = plain
    last = _state(plain)
    duals, tied = np.empty(len(order)), np.empty(len(order), np.bool_)
    duals[order] = last["duals"]
    tied[order] = np.abs(last["residuals"]) <= HYSTERESIS * last["noises"]

    for name, values in jittered.items():
        getattr(model, name)[:] = values
    model.margins[:] = np.maximum(model.sides * model.residuals, 0.0) / row_lengths(design)[order]
    model.margins[members] = np.arange(-len(members), 0)
    nearest = np.argsort(model.margins)
    by_row = [getattr(model, name) for name in ("scores", "keys", "levels", "margins", *ROW_STATE)]
    for line in (*by_row, *model.table):
        line[:] = line[nearest]
    return model, Optimum(duals, tied, last["coefficients"], order[nearest])
