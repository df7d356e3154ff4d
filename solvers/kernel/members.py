"""Factor the system of the rows on the fit from nothing, and find memory for more of them."""

import numpy as np

from tiltproof.solvers.jit import bare_kernel
from tiltproof.solvers.kernel.factor import load_line
from tiltproof.solvers.kernel.model import ZERO, KernelModel, KernelWork, new_work
from tiltproof.solvers.kernel.path import enter
from tiltproof.solvers.problem import SolverError

MOST_MEMBERS = 8_000
SPARE_CAPACITY = 64
FIRST_CAPACITY = 1_024


def seat(
    model: KernelModel,
    rank: int,
    candidates: int,
    least: float,
    rows: tuple[int, int],
    coarseness: float,
) -> KernelWork:
    """Make the model's first rows basic, and offer the other candidates a place on the fit.

    `least` is the share of a row that must lie outside the members before it. `rows` holds how many
    rows are working, and how many there is room for.
    """
    working, room = rows
    work = new_work(
        model, rank, min(candidates, FIRST_CAPACITY + rank) + SPARE_CAPACITY, room, coarseness
    )
    work.state.members, work.state.working = rank, working
    work.members[:rank], work.inverse[:] = np.arange(rank), np.linalg.inv(model.table[:rank, :rank])
    row = 0
    while (row := _admit(model, work, row, candidates, least)) < candidates:
        work = grown(model, work)
    return work


def larger_capacity(capacity: int) -> int:
    if capacity > MOST_MEMBERS:
        raise SolverError(
            f"The fit passes through more than {MOST_MEMBERS:,} rows. Use a larger lambda, a "
            "smaller gamma, or random features."
        )
    return min(2 * capacity, MOST_MEMBERS + 1)


def grown(model: KernelModel, work: KernelWork) -> KernelWork:
    """The same place on the path, with space for more rows on the fit."""
    capacity = larger_capacity(len(work.members))
    larger = new_work(model, len(work.inverse), capacity, len(work.duals), 1.0)
    for old, new in zip(work, larger, strict=True):
        if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
            new[tuple(map(slice, old.shape))] = old
    return larger._replace(state=work.state)


@bare_kernel
def _admit(model: KernelModel, work: KernelWork, first: int, last: int, least: float) -> int:
    """Returns the first row for which there was no space, or else `last`."""
    for row in range(first, last):
        if work.state.members == len(work.members):
            return row
        if row < len(work.inverse):
            load_line(model, work, row, ZERO)
        else:
            enter(model, work, row, least)
    return last
