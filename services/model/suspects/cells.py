"""Compare the cells of a column, whatever it holds."""

import numpy as np

from tiltproof.services.common.draws import Tokens, mixed, position_tokens
from tiltproof.services.tables.columns import Column, DateColumn, NumberColumn
from tiltproof.solvers.problem import Floats, Integers

Rows = Integers | slice
EVERY = slice(None)


def tokens_of(column: Column, rows: Rows = EVERY) -> Tokens:
    """One number for each of those rows, which is equal where their cells are."""
    if isinstance(column, NumberColumn):
        return _bits(column.numbers()[rows])
    if isinstance(column, DateColumn):
        return _bits(column.dates()[rows])
    if column.kind == "vector":
        entries = _bits(column.vectors()[rows])
        places = mixed(position_tokens(entries.shape[1]) + np.uint64(1))
        return np.asarray(mixed(entries ^ places).sum(axis=1), np.uint64)
    return column.levels().codes[rows].astype(np.uint64)


def joined(parts: list[Tokens], rows: int) -> Tokens:
    """One hash for each row of several columns' tokens."""
    total = np.ones(rows, np.uint64)
    for part in parts:
        total = mixed(total + part)
    return total


def sizes_of(tokens: Tokens) -> Integers:
    """How many rows hold each distinct token."""
    ordered = np.sort(tokens)
    ends = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return np.diff(np.concatenate([[0], ends, [len(tokens)]]))


def codes_of(tokens: Tokens) -> Integers:
    return np.unique(tokens, return_inverse=True)[1]


def chance_of_tie(tokens: Tokens) -> float:
    """How often two different rows, taken at random, are equal."""
    sizes = sizes_of(tokens)
    return float(sizes @ (sizes - 1)) / max(len(tokens) * (len(tokens) - 1), 1)


def _bits(values: Floats) -> Tokens:
    return np.asarray(values + 0.0, np.float64).view(np.uint64)  # adding 0 turns -0 into 0
