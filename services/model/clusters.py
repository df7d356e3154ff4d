"""Rows that come in clusters, such as the visits of one patient.

A row has the weight 1 / m, where m counts its cluster's rows, and a new row has the weight 1. The
guarantee is then for a row of a new cluster (Lee, Barber and Willett). Where groups do not
overlap, m counts the cluster's rows in the row's own group. Such a part of a cluster is a cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.services.common.draws import Tokens, position_tokens, text_tokens, uniforms
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.solvers.problem import Floats, Integers


def check_cluster(name: str, targets: Sequence[str], faults: Faults) -> None:
    """Refuse a column that cannot hold ids, and mark the rows that have none."""
    faults.table.require(name, "/cluster")
    column = faults.table.column(name)
    if name in targets or column.kind == "vector":
        what = "is the target" if name in targets else "holds lists"
        detail = f"{quoted(name)} {what}. Name the column of ids in " + cure("cluster") + "."
        raise InvalidError.at("/cluster", detail)
    advice = "the cluster's id is missing. Give every row one, and a row that stands alone its own."
    faults.add(column.missing(), name, lambda _: advice)


def codes_in(table: Table, name: str) -> Integers:
    """Each row's cluster, from 0. A row with no id stands alone."""
    column = table.column(name)
    ids = column.levels().codes if column.kind in TEXTUAL else column.numbers()
    codes, missing = dense(ids), column.missing()
    return dense(np.where(missing, -1 - np.arange(table.rows), codes)) if missing.any() else codes


def tokens_in(table: Table, name: str) -> Tokens:
    """A hash of each row's id, which is the same in any table."""
    codes, names = table.column(name).levels()
    hashes = text_tokens([level or "" for level in names]) >> np.uint64(11)  # which JSON can hold
    return np.asarray(hashes[codes], np.uint64)


def dense(values: np.ndarray) -> Integers:
    return np.asarray(np.unique(values, return_inverse=True)[1], np.int64)


def first_rows(codes: Integers) -> Integers:
    """For each row, the first row of its cluster."""
    _, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
    return np.asarray(firsts[places], np.int64)


def in_random_order(
    rows: int, codes: Integers | None, seed: int, purpose: str
) -> tuple[Integers, Integers]:
    """The rows with their clusters shuffled, and for each the turn of its cluster, from 0.

    Every split and every fold is cut from this, so that no cluster is on both sides.
    """
    if codes is None:
        return np.argsort(uniforms(seed, purpose, position_tokens(rows))), np.arange(rows)
    draws = uniforms(seed, purpose, first_rows(codes).astype(np.uint64))
    order = np.argsort(draws, kind="stable")
    return order, dense(draws[order])


@dataclass(frozen=True)
class Clusters:
    """Those of one table's rows."""

    codes: Integers
    cells: Integers | None = None
    """None for clusters that are only suspected. Their rows keep the weight 1."""
    exact: bool = False
    """The weights make the guarantee exact."""
    correlation: float = 1.0
    """Of the coverage of two rows of one cluster. Until it is measured, the worst is assumed."""

    @classmethod
    def within(cls, codes: Integers, groups: list[Integers], others: list[Floats]) -> Self:
        """`groups` are the conditions that part the rows, and `others` the other terms' values."""
        firsts = first_rows(codes)
        parting = [each for each in groups if (each != each[firsts]).any()]
        varies = bool(parting) or any((each != each[firsts]).any() for each in others)
        cells = codes
        if parting:  # the finest groups are the first to run short of weight
            finest = max(map(dense, parting), key=np.max)
            cells = dense(codes * (finest.max() + 1) + finest)
        return cls(codes, cells, exact=not varies or (len(groups) == 1 and not others))

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def weights(self) -> Floats:
        if self.cells is None:
            return np.ones(len(self.codes))
        return np.asarray(1 / np.bincount(self.cells)[self.cells], np.float64)

    @property
    def efficiency(self) -> float:
        """The share of the weighted rows' effective number that is left by their clustering."""
        weights = self.weights
        return self.size(weights) * float(weights @ weights) / float(weights.sum()) ** 2

    def measured(self, covered: Floats) -> Self:
        """With the correlation that the clusters' own coverages show, plus a standard error."""
        weights = self.weights
        errors = covered - np.average(covered, weights=weights)
        variance = float(np.average(errors**2, weights=weights))
        apart, together = self._squares(weights)
        if variance < 1e-12 or together <= apart:
            return self
        squares = np.bincount(self.codes, weights * errors) ** 2
        spread = (squares.sum() + np.sqrt(len(squares)) * squares.std()) / variance
        return replace(
            self, correlation=float(np.clip((spread - apart) / (together - apart), 0, 1))
        )

    def size(self, weights: Floats) -> float:
        """How many independent rows a mean of coverage under those weights is worth."""
        apart, together = self._squares(weights)
        variance = apart + self.correlation * (together - apart)
        return float(weights.sum()) ** 2 / variance if variance else 0.0

    def sizes(self, groups: Integers, count: int) -> Floats:
        """The same for each of the groups that part the rows."""
        weights = self.weights
        pairs, places = np.unique(self.codes * count + groups, return_inverse=True)
        together = np.bincount(pairs % count, np.bincount(places, weights) ** 2, count)
        apart = np.bincount(groups, weights**2, count)
        variances = apart + self.correlation * (together - apart)
        totals = np.bincount(groups, weights, count)
        return np.asarray(totals**2 / np.where(variances > 0, variances, 1), np.float64)

    def sizes_outside(self, groups: Integers, count: int) -> Floats:
        """The same for all the rows but those of each group."""
        weights = self.weights
        pairs, places = np.unique(self.codes * count + groups, return_inverse=True)
        own, whole = np.bincount(places, weights), np.bincount(self.codes, weights)[pairs // count]
        all_apart, all_together = self._squares(weights)
        together = all_together - np.bincount(pairs % count, own * (2 * whole - own), count)
        apart = all_apart - np.bincount(groups, weights**2, count)
        variances = apart + self.correlation * (together - apart)
        totals = np.bincount(groups, weights, count)
        outside = totals.sum() - totals
        return np.asarray(outside**2 / np.where(variances > 0, variances, 1), np.float64)

    def _squares(self, weights: Floats) -> tuple[float, float]:
        """The sum of the squared weights of the rows, and that of the clusters."""
        totals = np.bincount(self.codes, weights)
        return float(weights @ weights), float(totals @ totals)
