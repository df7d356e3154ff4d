"""Split rows into levels, and write an expression that selects each level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tiltproof.services.model.expressions.syntax import number_literal, text_literal
from tiltproof.services.model.expressions.values import Scalar
from tiltproof.services.tables import Kind, Levels, Table, level_name
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER, NumberColumn, number_in
from tiltproof.solvers.problem import Floats, Integers, Mask

Key = tuple[str | None, ...]
"""A level: its name in each factor."""

_TRUTH_NAMES: dict[str | None, str] = {"1": "true", "0": "false"}


class Factor(ABC):
    """One way to split rows. `text` can stand on either side of a comparison."""

    text: str

    @abstractmethod
    def split(self, table: Table) -> tuple[Levels, Mask | None]:
        """Each row's level, and the rows that have none, if any. Some names may be unused."""

    @abstractmethod
    def selectors(self, names: set[str | None]) -> dict[str | None, str]:
        """For each name, a group that selects it and is known on rows with any of the names."""

    def order(self, name: str | None) -> tuple[float, str]:
        number = number_in(name)
        return (math.inf if math.isnan(number) else number, name or "")


@dataclass
class ColumnFactor(Factor):
    text: str
    column: str
    kind: Kind

    def split(self, table: Table) -> tuple[Levels, Mask | None]:
        levels = table.column(self.column).levels()
        if self.kind == "boolean":
            levels = Levels(levels.codes, [_TRUTH_NAMES.get(name, name) for name in levels.names])
        return levels, None

    def selectors(self, names: set[str | None]) -> dict[str | None, str]:
        if self.kind == "boolean" and None not in names:
            return {"true": self.text, "false": f"not {self.text}"}
        plain = self.kind == "number" and all(map(_is_plain_number, names))
        return {
            name: f"missing({self.text})"
            if name is None
            else f"{self.text} == {name if plain else text_literal(name)}"
            for name in names
        }


def _is_plain_number(name: str | None) -> bool:
    number = number_in(name)
    return abs(number) <= LARGEST_EXACT_INTEGER and level_name(number) == name


@dataclass
class ValueFactor(Factor):
    """The distinct values of a number or a group."""

    text: str
    value: Scalar
    missing: Scalar | None
    """The rows that make a level of their own, in place of a fault."""

    def split(self, table: Table) -> tuple[Levels, Mask | None]:
        values = self.value.run(table)
        finite = np.isfinite(values)
        if np.count_nonzero(finite) == len(values):
            return self._levels(values), None
        faulty = ~finite if self.missing is None else ~finite & (self.missing.run(table) == 0)
        return self._levels(np.where(finite, values, np.nan)), faulty

    def _levels(self, values: Floats) -> Levels:
        return NumberColumn(values, "boolean" if self.value.group else "number").levels()

    def selectors(self, names: set[str | None]) -> dict[str | None, str]:
        missing = f"missing({self.text})"
        guard = f"not {missing} and " if None in names else ""
        return {name: missing if name is None else guard + self._select(name) for name in names}

    def _select(self, name: str) -> str:
        if self.value.group:
            return self.text if name == "true" else f"not {self.text}"
        return f"{self.text} == {name}"


@dataclass
class BinFactor(ValueFactor):
    """Bins that hold their lower edge. The first and the last are open-ended."""

    edges: Sequence[float]

    def __post_init__(self) -> None:
        self._edges = np.array(self.edges, np.float64)
        text, edges = self.text, [number_literal(edge) for edge in self.edges]
        inner = [f"{low} <= {text} < {high}" for low, high in pairwise(edges)]
        self._names: list[str | None] = [
            f"{text} < {edges[0]}",
            *inner,
            f"{text} >= {edges[-1]}",
            None,
        ]
        self._places = {name: place for place, name in enumerate(self._names)}

    def _levels(self, values: Floats) -> Levels:
        return Levels(self._edges.searchsorted(values, "right") + np.isnan(values), self._names)

    def _select(self, name: str) -> str:
        return name

    def order(self, name: str | None) -> tuple[float, str]:
        return (self._places[name], "")


def quantile_edges(values: Floats, count: int) -> list[float]:
    """Edges, all of them values, that make up to `count` bins of about equal size."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return [0.0]
    # An edge at the least value would leave the first bin empty.
    first = ordered.searchsorted(ordered[0], "right")
    places = np.maximum(np.arange(1, count) * len(ordered) // count, first)
    return [float(edge) for edge in np.unique(ordered.take(places, mode="clip"))]


@dataclass(frozen=True)
class Partition:
    """The crossed levels of some factors, perhaps times a number."""

    factors: tuple[Factor, ...]
    min_count: int | None = None
    weight: Scalar | None = None
    weight_text: str = ""

    def split(self, table: Table) -> tuple[Integers, list[Key], Mask | None]:
        """Each row's place in a list of keys, that list, and the faulty rows, if any."""
        (codes, names), faulty = self.factors[0].split(table)
        keys: list[Key] = [(name,) for name in names]
        for factor in self.factors[1:]:
            (inner, names), more = factor.split(table)
            if more is not None:
                faulty = more if faulty is None else faulty | more
            pairs, codes = _compact(codes * len(names) + inner, len(keys) * len(names))
            keys = [(*keys[pair // len(names)], names[pair % len(names)]) for pair in pairs]
        return codes, keys, faulty

    def ordered(self, keys: Sequence[Key]) -> list[Key]:
        """Numbers by size, then text, then missing."""
        return sorted(
            keys,
            key=lambda key: [
                (name is None, factor.order(name))
                for factor, name in zip(self.factors, key, strict=True)
            ],
        )

    def selectors(self, keys: Sequence[Key], pooled: bool) -> list[str]:
        """A group for each key, and then one for all other rows if they are pooled."""
        # The pool may hide missing values, on which every group must still be known.
        hidden: set[str | None] = {None} if pooled else set()
        parts = [
            factor.selectors({key[place] for key in keys} | hidden)
            for place, factor in enumerate(self.factors)
        ]
        groups = [
            " and ".join(part[name] for part, name in zip(parts, key, strict=True)) for key in keys
        ]
        return [*groups, self._others(keys, groups)] if pooled else groups

    def _others(self, keys: Sequence[Key], groups: Sequence[str]) -> str:
        if not keys:
            return "True"
        factor, *rest = self.factors
        names = [text_literal(key[0]) for key in keys if key[0] is not None]
        if rest or not names or not isinstance(factor, ColumnFactor):
            return f"not ({' or '.join(groups)})"
        present = f" and not missing({factor.text})" if (None,) in keys else ""
        return f"{factor.text} not in [{', '.join(names)}]{present}"


def _compact(codes: Integers, size: int) -> tuple[list[int], Integers]:
    """The codes in use, and each row's place among them."""
    if len(codes) == 1:
        return codes.tolist(), np.zeros(1, np.int64)
    if size > len(codes):
        distinct, places = np.unique(codes, return_inverse=True)
        return distinct.tolist(), places
    used = np.bincount(codes, minlength=size) > 0
    return np.flatnonzero(used).tolist(), (np.cumsum(used, dtype=np.int64) - 1)[codes]
