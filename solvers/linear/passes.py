"""Passes over a whole table of rows, each in one sweep of memory and with no copy of the table."""

import math
from collections.abc import Iterator

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats

CACHE_LINE = 8
"""The floats in a line of the processor's cache."""
BLOCK = 8192
"""Rows handled at a time, so that no step needs a second copy of the table."""


def aligned(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that loading eight of them seldom touches two."""
    size = math.prod(shape)
    memory = np.zeros(size + CACHE_LINE)
    return memory[-(memory.ctypes.data // memory.itemsize) % CACHE_LINE :][:size].reshape(shape)


def blocks(count: int) -> Iterator[slice]:
    return (slice(first, first + BLOCK) for first in range(0, count, BLOCK))


@interpreted_if_small(lambda table: table.size)
@kernel
def column_ranges(table: Floats) -> tuple[Floats, Floats]:
    """The least and the most in each column."""
    least, most = np.full(table.shape[1], np.inf), np.full(table.shape[1], -np.inf)
    for row in range(len(table)):
        for column in range(table.shape[1]):
            least[column] = min(least[column], table[row, column])
            most[column] = max(most[column], table[row, column])
    return least, most


@interpreted_if_small(lambda table: table.size)
@kernel
def row_sizes(table: Floats) -> Floats:
    """The largest size of an entry in each row."""
    sizes = np.empty(len(table))
    for row in range(len(table)):
        size = 0.0
        for column in range(table.shape[1]):
            size = max(size, abs(table[row, column]))
        sizes[row] = size
    return sizes
