"""Features of a table of one row, where calls into numpy are most of the cost.

A condition on one column mostly meets the same few cells, such as carriers or hours. So its terms
are worked out in the usual way once for each cell, and remembered.
"""

import math
from collections.abc import Sequence

import numpy as np

from tiltproof.services.model.conditions.terms import Terms, VectorTerms
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Floats

REMEMBERED_CELLS = 4_096
"""Shared among a design's conditions."""
REMEMBERED_CHARACTERS = 100

_Entries = list[tuple[int, float]]
"""The place and value of each term that is not zero."""


class SingleRow:
    def __init__(self, width: int, plain: dict[int, str], others: Sequence[tuple[Terms, int]]):
        """`plain` names the bare number column at each place in the features.

        `others` has every other condition, with the place of its first term.
        """
        self._blank = np.eye(1, width)
        self._plain = list(plain.items())
        self._room = REMEMBERED_CELLS // max(len(others), 1)
        self._others: list[tuple[Terms, int, str | None, dict[object, _Entries]]] = [
            (terms, start, _only_column(terms), {}) for terms, start in others
        ]

    def features(self, table: Table) -> Floats | None:
        """The row's features, or None if a cell needs a closer look."""
        matrix = self._blank.copy()
        row = matrix[0]
        for place, name in self._plain:
            cell = table.first_cell(name)
            if not (type(cell) is float or type(cell) is int) or not math.isfinite(cell):
                return None
            row[place] = cell
        for terms, start, column, memory in self._others:
            key = None if column is None else _key(table.first_cell(column))
            if (entries := memory.get(key)) is not None:
                for place, value in entries:
                    row[place] = value
                continue
            with np.errstate(all="ignore"):
                terms.write(table, matrix, start)
                block = row[start : start + terms.width]
                if not math.isfinite(block[0] if terms.width == 1 else block.sum()):
                    return None
            if key is not None and len(memory) < self._room:
                memory[key] = [(start + i, block.item(i)) for i in block.nonzero()[0].tolist()]
        return matrix


def _only_column(terms: Terms) -> str | None:
    columns = terms.expression.columns
    return columns[0] if len(columns) == 1 and not isinstance(terms, VectorTerms) else None


def _key(cell: object) -> object:
    """What to remember a cell by, if anything. True equals 1, but is another level."""
    if type(cell) is str:
        return cell if len(cell) <= REMEMBERED_CHARACTERS else None
    return (type(cell), cell) if cell is None or isinstance(cell, int | float) else None
