"""The linear terms of one expression. Callers turn numpy's warnings off."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tiltproof.services.common.errors import quoted
from tiltproof.services.model.expressions import (
    Axis,
    Expression,
    Key,
    Limits,
    Partition,
    Scalar,
    Scope,
    Vector,
    column_reference,
)
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.spelling import folded
from tiltproof.solvers.problem import Floats, Integers, Mask

UNSEEN = -1
LARGEST_TERM = 1e300
"""Leaves room to take the difference of two calibration rows."""


class Tilts(NamedTuple):
    """Levels have `codes`, each row's place in `names`. The rest have `weights`: (n,) or (n, k)."""

    names: list[str]
    codes: Integers | None
    weights: Floats | None
    columns: frozenset[str]
    precisions: dict[Axis, float] | None = None
    """Set for a Gaussian tilt: 1 / width² along each axis."""


class Terms(ABC):
    expression: Expression
    width: int

    @abstractmethod
    def write(self, table: Table, matrix: Floats, start: int) -> None:
        """Fill `width` columns of zeros from `start`. A faulty row gets a NaN or an infinity."""

    @abstractmethod
    def tilts(self, table: Table, limits: Limits) -> Tilts: ...

    def state(self) -> dict[str, Any]:
        return {"expression": self.expression.source.text}

    def _weighted(self, names: list[str], weights: Floats) -> Tilts:
        finite = np.where(np.isfinite(weights), weights, 0.0)
        return Tilts(names, None, finite, frozenset(self.expression.columns))


class ScalarTerms(Terms):
    def __init__(self, expression: Expression, value: Scalar) -> None:
        self.expression, self.value, self.width = expression, value, 1

    def write(self, table: Table, matrix: Floats, start: int) -> None:
        matrix[:, start] = self.value.run(table)

    def values(self, table: Table) -> Floats:
        return np.broadcast_to(self.value.run(table), table.rows)

    def tilts(self, table: Table, limits: Limits) -> Tilts:
        tilts = self._weighted([self.expression.text], self.values(table))
        return tilts._replace(precisions=self.value.precisions)


class VectorTerms(Terms):
    def __init__(self, expression: Expression, value: Vector) -> None:
        self.expression, self.value, self.width = expression, value, value.width

    def write(self, table: Table, matrix: Floats, start: int) -> None:
        matrix[:, start : start + self.width] = self.value.run(table)

    def names(self) -> list[str]:
        name, weight = column_reference(self.value.column), self.value.weight_text
        return [f"{name}[{place}]{weight}" for place in range(self.width)]

    def tilts(self, table: Table, limits: Limits) -> Tilts:
        return self._weighted(self.names(), self.value.run(table))


class LevelTerms(Terms):
    """An indicator for each key, then one for the pool if it had rows.

    A row of an unseen level has none, so it lies outside the span of the calibration's rows. Times
    a number, indicators do not add up to one and that fails, so one more term marks such rows.
    """

    def __init__(
        self, expression: Expression, value: Partition, keys: list[Key], pooled: bool
    ) -> None:
        self.expression, self.value, self.keys, self.pooled = expression, value, keys, pooled
        self.count = len(keys) + pooled
        self.width = self.count + (value.weight is not None)
        self._places = {key: place for place, key in enumerate(keys)}
        self._other = len(keys) if pooled else UNSEEN

    @classmethod
    def learn(
        cls, expression: Expression, value: Partition, table: Table, limits: Limits
    ) -> "LevelTerms":
        codes, keys, faulty = value.split(table)
        counts = np.bincount(codes if faulty is None else codes[~faulty], minlength=len(keys))
        kept = counts >= (value.min_count or 1)
        pooled = bool(counts[~kept].any())
        if (count := np.count_nonzero(kept) + pooled) > limits.levels:
            expression.source.fail(
                f"it has {count:,} levels, and the limit is {limits.levels:,}. Pool rare levels "
                "with category(x, min_count=100), or cut numbers with bins(x, 10)."
            )
        ordered = value.ordered([keys[place] for place in np.flatnonzero(kept).tolist()])
        return cls(expression, value, ordered, pooled)

    def state(self) -> dict[str, Any]:
        levels = [list(key) if len(key) > 1 else key[0] for key in self.keys]
        return super().state() | {"levels": levels} | ({"pooled": True} if self.pooled else {})

    def place(self, key: Key) -> int:
        return self._places.get(key, self._other)

    def alike(self, key: Key) -> Key | None:
        """A known level that differs from this one only in case or spaces, or the like."""
        return self._by_folding.get(_folded(key))

    @cached_property
    def _by_folding(self) -> dict[Key, Key]:
        return {_folded(key): key for key in self.keys}

    def places(self, table: Table) -> tuple[Integers, Mask | None]:
        """Each row's level, or UNSEEN, and the faulty rows, if any."""
        codes, keys, faulty = self.value.split(table)
        known, other = self._places, self._other
        return np.array([known.get(key, other) for key in keys], np.int64)[codes], faulty

    def write(self, table: Table, matrix: Floats, start: int) -> None:
        weight = self.value.weight
        if table.rows == 1 and weight is None:
            codes, keys, faulty = self.value.split(table)
            if (place := self.place(keys[codes.item()])) != UNSEEN:
                matrix[0, start + place] = 1.0
        else:
            places, faulty = self.places(table)
            block, seen = matrix[:, start : start + self.width], places != UNSEEN
            # UNSEEN indexes the last term: zero if that is a level, and one if it is the mark.
            if weight is None:
                block[np.arange(table.rows), places] = seen
            else:
                weights = weight.run(table)
                block[np.arange(table.rows), places] = np.where(seen, weights, 1 + 0 * weights)
        if faulty is not None:
            matrix[faulty, start] = np.nan

    def names(self) -> list[str]:
        return list(self._names)

    @cached_property
    def _names(self) -> list[str]:
        groups = self.value.selectors(self.keys, self.pooled)
        weight = self.value.weight_text
        return [f"({group}){weight}" for group in groups] if weight else groups

    def tilts(self, table: Table, limits: Limits) -> Tilts:
        if self.value.weight is None:
            return Tilts(
                self.names(), self.places(table)[0], None, frozenset(self.expression.columns)
            )
        if table.rows * self.width > limits.cells:
            self.expression.source.fail(
                f"{self.count:,} levels on {table.rows:,} rows make more than {limits.cells:,} "
                "weights. Use fewer levels."
            )
        matrix = np.zeros((table.rows, self.width))
        self.write(table, matrix, 0)
        return self._weighted(self.names(), matrix[:, : self.count])


def _folded(key: Key) -> Key:
    return tuple(name and folded(name) for name in key)


def learn_terms(expression: Expression, table: Table, limits: Limits) -> Terms:
    if isinstance(expression.value, Partition):
        return LevelTerms.learn(expression, expression.value, table, limits)
    return recall_terms(expression, {})


def recall_terms(expression: Expression, state: dict[str, Any]) -> Terms:
    value = expression.value
    if isinstance(value, Scalar):
        return ScalarTerms(expression, value)
    if isinstance(value, Vector):
        return VectorTerms(expression, value)
    keys = [tuple(level) if isinstance(level, list) else (level,) for level in state["levels"]]
    return LevelTerms(expression, value, keys, state.get("pooled", False))


def mark_faults(expression: Expression, scope: Scope, faults: Faults) -> None:
    """Mark the rows on which the expression has no value, each with the column to blame."""
    rows = _faulty_rows(expression.value, faults.table)
    for name in expression.columns:
        if not rows.any():
            return
        if name in expression.dated:
            undated = rows & np.isnan(faults.table.column(name).dates())
            faults.add_non_dates(undated, name)
            rows = rows & ~undated
        rows = rows & ~_blame(name, rows, scope, faults)
    detail = (
        f"{quoted(expression.text)} is not a finite number here. Look for a division by zero, "
        "an overflow, or log or sqrt out of range."
    )
    faults.add(rows, next(iter(expression.columns), ""), lambda _: detail)


def mark_huge_terms(expression: Expression, faults: Faults) -> None:
    """Mark the rows on which a term is too large to fit."""
    value, rows = expression.value, faults.table.rows
    numbers = value.weight if isinstance(value, Partition) else value
    if numbers is None:
        return
    huge = np.abs(numbers.run(faults.table)) > LARGEST_TERM
    detail = (
        f"{quoted(expression.text)} is beyond ±{LARGEST_TERM:g} here. "
        "Check the row, or change the units."
    )
    marked = np.broadcast_to(huge.any(axis=1) if isinstance(numbers, Vector) else huge, rows)
    faults.add(marked, next(iter(expression.columns), ""), lambda _: detail)


def _faulty_rows(value: Scalar | Vector | Partition, table: Table) -> Mask:
    rows = np.zeros(table.rows, np.bool_)
    if isinstance(value, Scalar):
        rows |= ~np.isfinite(value.run(table))
    elif isinstance(value, Vector):
        rows |= ~np.isfinite(value.run(table)).all(axis=1)
    else:
        for factor in value.factors:
            if (faulty := factor.split(table)[1]) is not None:
                rows |= faulty
        if value.weight is not None:
            rows |= _faulty_rows(value.weight, table)
    return rows


def _blame(name: str, rows: Mask, scope: Scope, faults: Faults) -> Mask:
    """Mark those of the rows whose cell in that column is unusable, and return them."""
    column, kind = faults.table.column(name), scope.kinds[name]
    if kind == "text":
        return np.zeros_like(rows)
    if kind == "number":
        rows = rows & ~np.isfinite(column.numbers())
        x = column_reference(name)
        detail = (
            "the value is missing. Give a finite number. To keep such rows, allow for them, as "
            f"`0 if missing({x}) else {x}` and `category(bins({x}, 5))` do."
        )
        faults.add(rows & column.missing(), name, lambda _: detail)
        faults.add_non_numbers(rows & ~column.missing(), name)
    elif kind == "boolean":
        rows = rows & ~np.isin(column.numbers(), (0, 1))
        faults.add(rows, name, lambda _: "give true or false.")
    else:
        vectors, width = column.vectors(), scope.widths[name]
        if vectors.shape[1] == width:
            rows = rows & ~np.isfinite(vectors).all(axis=1)
        faults.add(rows, name, lambda _: f"give a list of {width} finite numbers.")
    return rows
