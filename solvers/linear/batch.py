"""The entry to the simplex: a batch of queries in, their cutoffs out."""

from functools import lru_cache
from threading import get_ident
from typing import Any

import numpy as np

from tiltproof.solvers.interpret import bare_kernel, interpreted_if_small, stage, step
from tiltproof.solvers.linear.frame import Frame, place
from tiltproof.solvers.linear.points import TAGS, hash_row, same_row
from tiltproof.solvers.linear.simplex import solve
from tiltproof.solvers.linear.tableau import INVERSE, SLACK, Tableau, coordinates
from tiltproof.solvers.linear.tolerances import EQUATION
from tiltproof.solvers.linear.value import read_cutoff
from tiltproof.solvers.linear.work import (
    INFEASIBLE,
    NEEDS_ROOM,
    OPTIMAL,
    PIVOTS,
    WIDTH,
    Work,
    lay_out,
    new_memory,
)
from tiltproof.solvers.problem import Floats, Integers

FIRST_CAPACITY = 8192
"""Points that a batch makes room for, until a query needs more. Room for a million takes time."""
REMEMBERED = 4096
"""Earlier rows that a batch looks among for an equal query. A power of two."""
FRAME_FIELDS = len(Frame._fields)

Memory = tuple[Floats, Floats, Integers, Floats, Integers]
"""The simplex's three arrays, room for one row, and the earlier rows by their hash."""


def answer_batch(
    arrays: tuple[Any, ...], features: Floats, thresholds: Floats
) -> tuple[Floats, Floats, Floats, int, int, Integers]:
    """The cutoffs (NaN if not certified), keys, errors, pivots, NaNs and the last state.

    `arrays` is a frame's fields and then a tableau's: Python passes a plain tuple far faster.
    """
    rank, count = arrays[FRAME_FIELDS].shape
    rows, width = features.shape
    found = np.empty(rows), np.empty(rows), np.empty(rows)
    memory = _kept_memory(get_ident(), width, rank, min(count, FIRST_CAPACITY))
    progress = _answer_rows(arrays, features, thresholds, *found, memory, (0, 0, 0))
    if progress[0] < rows:
        memory = _memory(width, rank, count)
        progress = _answer_rows(arrays, features, thresholds, *found, memory, progress)
    return *found, progress[1], progress[2], memory[2]


def _memory(width: int, rank: int, capacity: int) -> Memory:
    return *new_memory(rank, capacity), np.empty(width + rank), np.zeros(REMEMBERED, np.int64)


@lru_cache(maxsize=64)
def _kept_memory(thread: int, width: int, rank: int, capacity: int) -> Memory:
    """A thread's own memory, kept because allocating it takes longer than answering a row."""
    return _memory(width, rank, capacity)


def _interpreting_time(
    arrays: tuple[Any, ...], features: Floats, thresholds: Floats, *_: Any
) -> float:
    """Microseconds. A query takes up to d pivots, each of which grows slowly with d."""
    rank = len(arrays[FRAME_FIELDS])
    distinct = len(features)
    if distinct <= REMEMBERED:
        distinct = len(np.unique(np.column_stack([features, thresholds]), axis=0))
    return float(8 * features.size + distinct * rank * (180 + 4 * rank))


@interpreted_if_small(_interpreting_time)
@bare_kernel
def _answer_rows(
    arrays: tuple[Any, ...],
    features: Floats,
    thresholds: Floats,
    values: Floats,
    keys: Floats,
    errors: Floats,
    memory: Memory,
    progress: tuple[int, int, int],
) -> tuple[int, int, int]:
    """Carry on from the rows done, the pivots and the failures so far, while there is room."""
    frame, tableau = Frame(*arrays[:FRAME_FIELDS]), Tableau(*arrays[FRAME_FIELDS:])
    work, scratch, earlier = lay_out(memory[0], memory[1], memory[2]), memory[3], memory[4]
    scaled, placed = scratch[: features.shape[1]], scratch[features.shape[1] :]
    done, pivots, failures = progress
    for row in range(done, len(features)):
        threshold = thresholds[row]
        twin = swap_in(earlier, hash_row(features, row, threshold), row)
        if twin < row and thresholds[twin] == threshold and same_row(features, row, twin):
            values[row], keys[row], errors[row] = values[twin], keys[twin], errors[twin]
        elif not place(frame, features[row], scaled, placed):
            values[row], keys[row], errors[row] = unbounded(threshold), 0.0, 0.0
        else:
            status, value, key, error = _answer(tableau, work, placed, features[row, 0], threshold)
            if status == NEEDS_ROOM:
                return row, pivots, failures
            values[row], keys[row], errors[row] = value, key, error
            pivots += work.counts[PIVOTS]
        failures += np.isnan(values[row])
    return len(features), pivots, failures


@step
def swap_in(earlier: Integers, code: int, row: int) -> int:
    """Note a row under its hash. Gives the last row with that hash, or else this one."""
    slot, tag = code & (REMEMBERED - 1), (code // REMEMBERED) & (TAGS - 1)
    last, earlier[slot] = earlier[slot], row * TAGS + tag
    return int(last // TAGS) if last & (TAGS - 1) == tag else row


@stage
def _answer(
    tableau: Tableau, work: Work, placed: Floats, intercept: float, threshold: float
) -> tuple[int, float, float, float]:
    """The status, the cutoff, its key and its error, for a query in the frame's columns."""
    coordinates(tableau.squares[INVERSE], placed, work.query, work.query_sizes)
    work.counts[PIVOTS] = work.counts[WIDTH] = 0
    status, value, key, error = INFEASIBLE, np.nan, 0.0, 0.0
    if not _is_out_of_reach(tableau, work, threshold):
        status = solve(tableau, work, threshold)
    if status == INFEASIBLE:
        value = unbounded(threshold)
    elif status == OPTIMAL:
        value, key, error = read_cutoff(tableau, work, intercept)
    return status, value, key, error


@step
def _is_out_of_reach(tableau: Tableau, work: Work, threshold: float) -> bool:
    """Whether one equation is plainly beyond all the rows. An overflow counts as that.

    This settles a group with too few rows at once, where the simplex would visit every point.
    """
    for slot in range(len(work.query)):
        least, most = tableau.ranges[slot, 0], tableau.ranges[slot, 1]
        room = tableau.limits[SLACK] + EQUATION * (most - least)
        if not least - room <= threshold * work.query[slot] <= most + room:
            return True
    return False


@step
def unbounded(threshold: float) -> float:
    return np.inf if threshold > 0 else -np.inf
