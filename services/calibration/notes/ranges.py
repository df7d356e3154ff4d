"""Notice numbers that lie far outside the range that the calibration saw."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tiltproof.services.model.packing import UNPACKED, Packing
from tiltproof.solvers.problem import Floats

MARGIN = 0.25
"""A value is not far until it is this share of the range beyond one of its ends."""
ORDINARY_SHARE = 0.001
"""The share of ordinary rows that may get a note, if the tails fall off exponentially."""
MOST_TAIL_ROWS = 10

Range = tuple[float, float, float, float]
"""The least and the greatest value seen, then the limits beyond which a value is far."""


def find_range(values: Floats, watched: int) -> Range | None:
    """The range of one of `watched` numbers, or None if it never varied.

    A long tail, few rows or many watched numbers each make it likelier that an ordinary row passes
    the greatest value seen, so each widens the margin.
    """
    values = values[np.isfinite(values)]
    count = len(values)
    tail = min(max(count // 10, 1), MOST_TAIL_ROWS)
    if count <= tail:
        return None
    ends = np.partition(values, [tail, count - 1 - tail])
    low, high = float(values.min()), float(values.max())
    if low == high:
        return None
    steps = max(math.log(watched / (count * ORDINARY_SHARE)), 0)
    with np.errstate(over="ignore", invalid="ignore"):
        below, above = (
            max(MARGIN * (high - low), steps * float(np.abs(beyond - start).mean()))
            for beyond, start in ((ends[:tail], ends[tail]), (ends[-tail:], ends[-tail - 1]))
        )
    far = low - below, high + above
    return (low, high, *far) if all(map(math.isfinite, far)) else None


def far_note(name: str, seen: Sequence[float]) -> str:
    return (
        f"{name} is far outside {seen[0]:.6g} to {seen[1]:.6g}, its range in the calibration, so "
        "the guarantee says little about this row. Check its units, or calibrate on rows like it."
    )


class Ranges:
    """Watches some of the columns of a matrix."""

    def __init__(self, state: dict[str, Any], packing: Packing = UNPACKED) -> None:
        """`state` has the matrix's `width`, and each `watched` column's place, name and range."""
        self.state, width = state, packing.columns(state["width"])
        self._low, self._high = np.full(width, -np.inf), np.full(width, np.inf)
        self._notes = np.full(width, "", object)
        for term, name, *seen in state["watched"]:
            place = packing.column(term)
            self._low[place], self._high[place] = seen[2:]
            self._notes[place] = far_note(name, seen)
        self._limits = list(zip(self._low.tolist(), self._high.tolist(), strict=True))

    @classmethod
    def learn(
        cls, matrix: Floats, names: dict[int, str], watched: int, packing: Packing = UNPACKED
    ) -> "Ranges":
        """`watched` counts all that the calibration watches, in this matrix and elsewhere."""
        found = {place: find_range(matrix[:, packing.column(place)], watched) for place in names}
        rows = [[place, names[place], *seen] for place, seen in found.items() if seen]
        return cls({"width": packing.terms(matrix.shape[1]), "watched": rows}, packing)

    def holds(self, cells: Iterable[object]) -> bool:
        """Whether one row's cells are all numbers, and none is far. It makes no call into numpy."""
        for cell, (low, high) in zip(cells, self._limits, strict=True):
            if not ((type(cell) is float or type(cell) is int) and low <= cell <= high):
                return False
        return True

    def notes(self, matrix: Floats) -> dict[int, str]:
        """For each row with a far value, the note about the first of them."""
        if not self.state["watched"] or matrix.shape[1] != len(self._low):
            return {}
        far = (matrix < self._low) | (matrix > self._high)
        if not np.count_nonzero(far):
            return {}
        rows = np.flatnonzero(far.any(axis=1))
        return dict(zip(rows.tolist(), self._notes[far[rows].argmax(axis=1)], strict=True))
