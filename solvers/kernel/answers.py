"""Give the compiled path its memory, and retry the queries that it could not certify."""

from typing import NamedTuple

import numpy as np

from tiltproof.solvers.kernel import model as m
from tiltproof.solvers.kernel.batch import (
    ERROR,
    STATUS,
    STEPS,
    TIE_KEY,
    VALUE,
    Origin,
    answer_batch,
)
from tiltproof.solvers.kernel.members import larger_capacity, seat
from tiltproof.solvers.kernel.model import Model, new_work
from tiltproof.solvers.kernel.tolerances import COARSENESS
from tiltproof.solvers.kernel.vectors import fill_column
from tiltproof.solvers.problem import Cutoffs, Floats, SolverError

SPARE_ROWS = 32
"""How many rows off the fit have their rows of Q stored, besides a share of the number on it."""
MOST_STORED = 2**25
"""Entries of Q. Members beyond this have their rows worked out for each query."""
FIRST_ROOM = 16_384
"""The rows that a ridge query has memory for at first."""


class Launch(NamedTuple):
    model: Model
    origin: Origin


def prepare_launch(model: Model, rank: int) -> Launch:
    count, members = model.rows.shape[1], int(np.count_nonzero(model.rows[m.SIDE] == 0))
    if model.settings[m.KIND] != m.LINEAR:
        lines = min(count, members + members // 2 + SPARE_ROWS, MOST_STORED // count)
        model = model._replace(stored=np.empty((lines, count)))
        for row, line in enumerate(model.stored):
            fill_column(model.settings, model.table[rank:], model.table[rank:, row].copy(), 0, line)
    return Launch(model, _origin(model, rank, COARSENESS[0]))


def _origin(model: Model, rank: int, coarseness: float) -> Origin:
    """The stored fit's members are the model's first rows."""
    count = int(np.count_nonzero(model.rows[m.SIDE] == 0))
    work, free = seat(model, rank, count, 0.0, (count, count), coarseness), count - rank
    shares, factor = work.shares[:, :free].copy(), np.triu(work.factor[:free, :free])
    distinct = np.unique(model.rows[m.SCORE])
    return Origin(work.members[:count].copy(), work.inverse, shares, factor, distinct)


def answer_rows(launch: Launch, points: Floats, thresholds: Floats) -> Cutoffs:
    """Cutoffs for rows that are in the table's columns and in the row space."""
    out, waiting, fallbacks = np.zeros((len(points), 5)), np.arange(len(points)), 0
    for coarseness in COARSENESS:
        out[waiting] = _attempt(launch, points[waiting], thresholds[waiting], coarseness)
        waiting = waiting[out[waiting, STATUS] != m.SOLVED]
        if not len(waiting):
            pivots = int(out[:, STEPS].sum())
            return Cutoffs(out[:, VALUE], out[:, TIE_KEY], out[:, ERROR], pivots, fallbacks)
        fallbacks = fallbacks or len(waiting)
    raise SolverError(
        "A cutoff failed its optimality check. Standardise the kernel's columns, or use a larger "
        "lambda."
    )


def _attempt(launch: Launch, points: Floats, thresholds: Floats, coarseness: float) -> Floats:
    """A query that runs out of memory starts again with more, which does not change its path."""
    model, origin = launch
    (width, count), rank = model.table.shape, len(origin.inverse)
    members = rank + len(origin.factor)
    is_ridge, capacity = model.settings[m.KIND] == m.LINEAR, members + members // 4 + 32
    working = min(count, members + members // 2 + 4 * (width if is_ridge else rank) + 32)
    if coarseness != COARSENESS[0]:
        origin, working = _origin(model, rank, coarseness), count
    room = min(count, max(FIRST_ROOM, 4 * working)) if is_ridge else count

    out, waiting = np.zeros((len(points), 5)), np.arange(len(points))
    while True:
        work, found = new_work(model, rank, capacity, room, coarseness), np.zeros((len(waiting), 5))
        answer_batch(model, origin, work, working, points[waiting], thresholds[waiting], found)
        out[waiting], waiting = found, waiting[found[:, STATUS] == m.FULL]
        if not len(waiting):
            return out
        capacity, room = larger_capacity(capacity) if room == count else capacity, count
