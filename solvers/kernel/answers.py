"""Choose a method for each query, give it memory, and retry what it could not certify."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.kernel.batch import ANSWER, answer_batch
from tiltproof.solvers.kernel.blocks import NO_BLOCK, new_block
from tiltproof.solvers.kernel.members import larger_capacity, seat
from tiltproof.solvers.kernel.model import (
    BLURRED,
    FULL,
    LINEAR,
    SOLVED,
    KernelModel,
    Origin,
    PrecisionError,
    new_work,
)
from tiltproof.solvers.kernel.tableau import NO_TABLEAU, KernelTableau, make_tableau
from tiltproof.solvers.kernel.tolerances import COARSENESS
from tiltproof.solvers.kernel.vectors import fill_column
from tiltproof.solvers.problem import Cutoffs, Floats

SPARE_ROWS = 32
"""How many rows off the fit have their rows of Q stored, besides a share of the number on it."""
MOST_STORED = 2**25
"""Entries of Q. Members beyond this have their rows worked out for each query."""
FIRST_ROOM = 16_384
"""The rows that a ridge query has memory for at first."""
MANY_MEMBERS = 128
"""With fewer rows on the fit, a path is as quick as block pivots."""
ROWS_PER_MEMBER = 6
"""A tableau holds at most this many rows for each member."""
WALKS = (False, True)
"""The tries in a tableau: first by guesses, and then by a walk."""
TRIALS = 6
"""A tableau is kept if it answers most of this many calibration rows."""


class Launch(NamedTuple):
    model: KernelModel
    origin: Origin
    tableau: KernelTableau


def prepare_launch(model: KernelModel, rank: int) -> Launch:
    """Work out what all queries share: rows of Q, the members' factor, and maybe a tableau."""
    count, members = len(model.scores), int(np.count_nonzero(model.sides == 0))
    if model.settings.kind == LINEAR:
        return Launch(model, _origin(model, rank, COARSENESS[0]), NO_TABLEAU)
    lines = min(count, members + members // 2 + SPARE_ROWS)
    # A query lifts the fit by about Q(x, x) at most, so rows beyond that seldom join it.
    near = int(np.searchsorted(model.margins, 2 * model.settings.diagonal))
    near = min(max(near, lines), ROWS_PER_MEMBER * members, MOST_STORED // count)
    if members >= max(MANY_MEMBERS, 2 * rank) and near >= lines:
        wide = _with_stored(model, rank, near)
        origin = _origin(wide, rank, COARSENESS[0])
        launch = Launch(wide, origin, make_tableau(wide, origin, near))
        rows = np.linspace(0, count - 1, TRIALS).astype(int)
        trials = _by_blocks(launch, model.table[:, rows].T.copy(), model.levels[rows])
        if np.mean(trials["status"] == SOLVED) >= 0.5:
            return launch
    model = _with_stored(model, rank, min(lines, MOST_STORED // count))
    return Launch(model, _origin(model, rank, COARSENESS[0]), NO_TABLEAU)


def _with_stored(model: KernelModel, rank: int, lines: int) -> KernelModel:
    stored = np.empty((lines, len(model.scores)))
    for row, line in enumerate(stored):
        fill_column(model.settings, model.table[rank:], model.table[rank:, row].copy(), 0, line)
    return model._replace(stored=stored)


def _origin(model: KernelModel, rank: int, coarseness: float) -> Origin:
    """The stored fit's members are the model's first rows."""
    count = int(np.count_nonzero(model.sides == 0))
    work, free = seat(model, rank, count, 0.0, (count, count), coarseness), count - rank
    shares, factor = work.shares[:, :free].copy(), np.triu(work.factor[:free, :free])
    distinct = np.unique(model.scores)
    return Origin(work.members[:count].copy(), work.inverse, shares, factor, distinct)


def answer_rows(launch: Launch, points: Floats, thresholds: Floats) -> Cutoffs:
    """Cutoffs for rows that are in the table's columns and in the row space."""
    out, waiting, fallbacks = np.zeros(len(points), ANSWER), np.arange(len(points)), 0
    if len(launch.tableau.matrix):
        out = _by_blocks(launch, points, thresholds)
        waiting = waiting[out["status"] != SOLVED]
    for coarseness in COARSENESS:
        if not len(waiting):
            break
        found = _by_path(launch, points[waiting], thresholds[waiting], coarseness)
        # Of two blurred answers, the earlier had the finer tolerances.
        better = (found["status"] == SOLVED) | (out["status"][waiting] != BLURRED)
        out[waiting[better]], waiting = found[better], waiting[found["status"] != SOLVED]
        fallbacks = fallbacks or len(waiting)
    if (out["status"][waiting] != BLURRED).any():
        raise PrecisionError(
            "A cutoff failed its optimality check. Standardise the kernel's columns, or use a "
            "larger lambda."
        )
    values, keys, errors = (out[name].copy() for name in ("value", "key", "error"))
    return Cutoffs(values, keys, errors, int(out["pivots"].sum()), fallbacks)


def _by_blocks(launch: Launch, points: Floats, thresholds: Floats) -> NDArray[Any]:
    model, origin, tableau = launch
    members, out = len(origin.members), np.zeros(len(points), ANSWER)
    work = new_work(model, len(origin.inverse), members, len(model.scores), COARSENESS[0])
    waiting, working = np.arange(len(points)), len(tableau.matrix)
    for walks in WALKS:
        found, block = np.zeros(len(waiting), ANSWER), new_block(tableau, members, walks)
        queries = np.array(points[waiting], order="C"), thresholds[waiting]
        answer_batch(model, origin, tableau, work, block, working, *queries, found)
        out[waiting], waiting = found, waiting[found["status"] != SOLVED]
    return out


def _by_path(launch: Launch, points: Floats, thresholds: Floats, coarseness: float) -> NDArray[Any]:
    """A query that runs out of memory starts again with more, which does not change its path."""
    model, origin, _ = launch
    (width, count), rank = model.table.shape, len(origin.inverse)
    members = rank + len(origin.factor)
    is_ridge, capacity = model.settings.kind == LINEAR, members + members // 4 + 32
    working = min(count, members + members // 2 + 4 * (width if is_ridge else rank) + 32)
    if coarseness != COARSENESS[0]:
        origin, working = _origin(model, rank, coarseness), count
    room = min(count, max(FIRST_ROOM, 4 * working)) if is_ridge else count

    out, waiting = np.zeros(len(points), ANSWER), np.arange(len(points))
    while True:
        work = new_work(model, rank, capacity, room, coarseness)
        found, queries = np.zeros(len(waiting), ANSWER), (points[waiting], thresholds[waiting])
        answer_batch(model, origin, NO_TABLEAU, work, NO_BLOCK, working, *queries, found)
        out[waiting], waiting = found, waiting[found["status"] == FULL]
        if not len(waiting):
            return out
        capacity, room = larger_capacity(capacity) if room == count else capacity, count
