"""Compiled values, and the operations on them.

A group is 1 inside, 0 outside and NaN where unknown. An operation on a number that is not finite
never gives a finite one, so a single check of the result finds every faulty row. Callers run the
closures with numpy's warnings off.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from tiltproof.services.tables import Table
from tiltproof.services.tables.dates import seconds_in
from tiltproof.solvers.problem import Floats

Run = Callable[[Table], Floats]
Axis = tuple[str, int]
"""A column, and a place in it if it holds vectors."""
Operation = Callable[..., Any]

_ZERO = np.zeros(())


@dataclass(frozen=True)
class Scalar:
    """One number a row. A constant's `run` gives one number for all rows."""

    run: Run
    group: bool = False
    constant: float | None = None
    column: str | None = None
    """Set if the value is a column as it stands."""
    axis: Axis | None = None
    """Set if the value is a column, or an entry of a vector column, as it stands."""
    precisions: dict[Axis, float] | None = None
    """Set if the value is a Gaussian of such axes: 1 / width² along each."""


@dataclass(frozen=True)
class Text:
    """A text column, or a quoted text."""

    column: str | None = None
    constant: str | None = None


@dataclass(frozen=True)
class Vector:
    """A vector column, perhaps times a number."""

    column: str
    width: int
    weight: Scalar | None = None
    weight_text: str = ""

    def run(self, table: Table) -> Floats:
        values = table.column(self.column).vectors()
        if values.shape[1] != self.width:
            return np.full((table.rows, self.width), np.nan)
        return values if self.weight is None else values * self.weight.run(table).reshape(-1, 1)


def constant(value: float, group: bool = False) -> Scalar:
    array = np.array(value, np.float64)
    return Scalar(lambda _: array, group, float(value))


def number_column(name: str) -> Scalar:
    return Scalar(lambda table: table.column(name).numbers(), column=name, axis=(name, 0))


def boolean_column(name: str) -> Scalar:
    def run(table: Table) -> Floats:
        column = table.column(name)
        values = column.numbers()
        if column.kind == "boolean":
            return values
        return np.where((values == 0) | (values == 1), values, np.nan)

    return Scalar(run, group=True, column=name)


def apply(operation: Operation, operands: Sequence[Scalar], group: bool = False) -> Scalar:
    """The operation's result on each row, worked out now if the operands are constants."""
    runs = [operand.run for operand in operands]
    first, last = runs[0], runs[-1]
    if all(operand.constant is not None for operand in operands):
        return constant(operation(*[np.array(operand.constant) for operand in operands]), group)
    if len(runs) == 1:
        return Scalar(lambda table: operation(first(table)), group)
    if len(runs) == 2:
        return Scalar(lambda table: operation(first(table), last(table)), group)
    return Scalar(lambda table: operation(*[run(table) for run in runs]), group)


def fold(operation: Operation, operands: Sequence[Scalar], group: bool = False) -> Scalar:
    """Combine any number of operands in pairs, holding few arrays at a time."""
    if len(operands) == 1:
        return operands[0]
    half = len(operands) // 2
    halves = [fold(operation, part, group) for part in (operands[:half], operands[half:])]
    return apply(operation, halves, group)


def strict(operation: Operation) -> Operation:
    """The operation, giving NaN wherever an operand is not finite."""

    def run(*operands: Floats) -> Any:
        result = operation(*operands)
        for operand in operands:
            if operand.ndim:
                result = result + operand * _ZERO
        return result

    return run


def both(left: Floats, right: Floats) -> Floats:
    return np.where((left == 0) | (right == 0), 0.0, left * right)


def either(left: Floats, right: Floats) -> Floats:
    return np.where((left == 1) | (right == 1), 1.0, left + right)


def opposite(group: Floats) -> Floats:
    return 1.0 - group


def choose(group: Floats, inside: Floats, outside: Floats) -> Floats:
    return np.where(group == 1, inside, outside) + group * _ZERO


def chain(comparisons: Sequence[Operation]) -> Operation:
    """`a < b <= c`, with each operand worked out once."""

    def run(*operands: Floats) -> Any:
        pairs = zip(comparisons, pairwise(operands), strict=True)
        return reduce(both, (np.asarray(test(*pair), np.float64) for test, pair in pairs))

    return comparisons[0] if len(comparisons) == 1 else run


def among(members: Sequence[float]) -> Operation:
    ordered = np.array([*sorted(members), np.nan])
    return lambda values: (ordered[ordered.searchsorted(values)] == values) + values * _ZERO


def level_among(name: str, members: frozenset[str]) -> Scalar:
    """Whether a column's level is one of these. Missing is a level too, so this is always known."""
    dates = [at for at in map(seconds_in, members) if math.isfinite(at)]

    def run(table: Table) -> Floats:
        column = table.column(name)
        if dates and column.kind == "number":  # milliseconds since 1970
            return np.maximum(spelt(table), np.isin(column.dates(), dates), dtype=np.float64)
        return spelt(table)

    def spelt(table: Table) -> Floats:
        codes, names = table.column(name).levels()
        return np.array([level in members for level in names], np.float64)[codes]

    return Scalar(run if dates else spelt, group=True)


def same_level(left: str, right: str) -> Scalar:
    def run(table: Table) -> Floats:
        ours, theirs = table.column(left).levels(), table.column(right).levels()
        places = {name: place for place, name in enumerate(theirs.names)}
        matches = np.array([places.get(name, -1) for name in ours.names], np.int64)
        same = matches[ours.codes] == theirs.codes
        if (table.column(left).kind == "number") != (table.column(right).kind == "number"):
            same |= table.column(left).dates() == table.column(right).dates()
        first, second = table.column(left), table.column(right)
        if first.zoning is not None and second.zoning is not None:
            shift = first.zoning.offsets - second.zoning.offsets
            same = np.where(np.isnan(shift), same, first.dates() - shift == second.dates())
        return np.asarray(same, np.float64)

    return Scalar(run, group=True)
