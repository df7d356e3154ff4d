"""The groups that a calibration's conditions make, and the cells into which they cross."""

from collections.abc import Iterator

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens, mixed
from tiltproof.services.model.conditions.terms import LevelTerms, ScalarTerms, Terms
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Integers


class Grouping:
    """Groups are numbered through all conditions. −1 stands for an unseen level."""

    def __init__(self, calibration: Version) -> None:
        table = calibration.rows()
        self.names: list[str] = []
        self.unprotected = list(calibration.model.function_class.columns)
        """The numbers among the conditions, which make no group."""
        self._conditions: list[tuple[Terms, int]] = []
        outsides = []
        for terms in calibration.model.design.terms:
            text, first = terms.expression.text, len(self.names)
            if isinstance(terms, LevelTerms) and terms.value.weight is None:
                self.names += terms.names()
            elif isinstance(terms, ScalarTerms) and np.isin(terms.values(table), (0, 1)).all():
                self.names += [f"not ({text})", text]
                outsides.append(first)
            else:
                self.unprotected.append(text)
                continue
            self._conditions.append((terms, first))
        self.groups = self.groups_of(table)
        """(conditions, rows), for the calibration's rows."""
        self._keys, firsts, self.cells = np.unique(
            _keys(self.groups), return_index=True, return_inverse=True
        )
        of_cells = self.groups[:, firsts]
        counts = np.bincount(of_cells.ravel(), minlength=len(self.names))
        self.overlap = bool((np.delete(counts, outsides) > 1).any())
        if not self.overlap:  # the rows that are in no named group are then one more cell
            counts = np.minimum(counts, 1)
        self.sharing: Integers = counts[of_cells].max(axis=0, initial=1)
        """For each cell, the most cells that one of its groups has."""

    @property
    def nbytes(self) -> int:
        return int(self.groups.nbytes + self.cells.nbytes) + 100 * len(self.names)

    def groups_of(self, table: Table) -> Integers:
        groups = np.empty((len(self._conditions), table.rows), np.int64)
        for row, (terms, first) in zip(groups, self._conditions, strict=True):
            if isinstance(terms, LevelTerms):
                places = terms.places(table)[0]
            else:
                assert isinstance(terms, ScalarTerms)
                values = terms.values(table)
                places = np.where(values == 1, 1, np.where(values == 0, 0, -1))
            row[:] = np.where(places < 0, -1, first + places)
        return groups

    def cells_of(self, groups: Integers) -> Integers:
        """−1 for a cell that no calibration row is in."""
        keys = _keys(groups)
        places = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, places, -1)

    def members(self) -> Iterator[tuple[int, Integers]]:
        """Each group that has calibration rows, with those rows."""
        for groups in self.groups:
            yield from rows_by_code(groups)


def rows_by_code(codes: Integers) -> Iterator[tuple[int, Integers]]:
    order = np.argsort(codes, kind="stable")
    distinct, firsts = np.unique(codes[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False)


def _keys(groups: Integers) -> Tokens:
    keys = np.zeros(groups.shape[1], np.uint64)
    for each in groups:
        keys = mixed(keys ^ (each + 2).astype(np.uint64))
    return keys


def grouping_of(calibration: Version) -> Grouping:
    return calibration.derived("grouping", lambda: Grouping(calibration))
