"""Search slices of one or two columns for more misses than α allows."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from tiltproof.services.common.caller import check_caller
from tiltproof.services.coverage.spots.slices import SMALLEST_SLICE, Slicing
from tiltproof.solvers.problem import Floats, Integers

PAIRED_COLUMNS = 16
"""Only this many columns, the most telling on their own, are crossed with each other."""
PAIR_COST = 1.0
NEW_SHARE = 0.5
"""A slice with a smaller share of its rows outside the earlier ones is a near-duplicate."""


class _Grid:
    """The misses, seen and expected, in the crossed bins of one or two columns."""

    def __init__(self, axes: tuple[Slicing, ...], misses: Floats) -> None:
        self.axes = axes
        self._shape = [axis.bins for axis in axes]
        self._costs = axes[0].costs
        if len(axes) == 2:
            self._costs = np.add.outer(axes[0].costs, axes[1].costs) + PAIR_COST
        self._alpha = float(misses[1].mean())
        self._sums = self._count([axis.codes for axis in axes], misses)

    def _count(self, codes: list[Integers], misses: Floats) -> Floats:
        cells = codes[0] if len(codes) == 1 else codes[0] * self._shape[1] + codes[1]
        size = int(np.prod(self._shape))
        return np.array([np.bincount(cells, row, size).reshape(self._shape) for row in misses])

    def remove(self, rows: Integers, misses: Floats) -> None:
        self._sums -= self._count([axis.codes[rows] for axis in self.axes], misses)

    def best(self) -> tuple[float, tuple[int, ...]]:
        """The most evidence for any slice, and its place along each axis.

        Evidence is the log likelihood ratio of the misses, less the cost of the slice's form.
        """
        sums = self._sums @ self.axes[-1].members.T
        seen, expected = sums if len(self.axes) == 1 else self.axes[0].members @ sums
        weak = (seen > expected) & (expected > (SMALLEST_SLICE - 0.5) * self._alpha)
        seen, expected = seen[weak], expected[weak]
        ratio = (seen * np.log(seen / expected) - seen + expected) / (1 - self._alpha)
        evidence = np.full(weak.shape, -np.inf)
        evidence[weak] = ratio - self._costs[weak]
        place = np.unravel_index(evidence.argmax(), evidence.shape)
        return float(evidence[place]), tuple(map(int, place))


def suspects(slicings: list[Slicing], misses: Floats, rounds: int) -> Iterator[str]:
    """Expressions for the slices that look weak, the plainest case first.

    `misses` is (2, rows): each row's chance of a miss, and its α. Each round sets aside the rows
    of the slice that it finds, so that the next finds something else.
    """
    grids = [_Grid((slicing,), misses) for slicing in slicings]
    telling = sorted(range(len(grids)), key=lambda place: -grids[place].best()[0])
    paired = [slicings[place] for place in sorted(telling[:PAIRED_COLUMNS])]
    grids += [_Grid(pair, misses) for pair in combinations(paired, 2)]
    left = np.ones(misses.shape[1], np.bool_)
    for _ in range(rounds if grids else 0):
        check_caller()
        (evidence, places), grid = max(
            ((grid.best(), grid) for grid in grids), key=lambda found: found[0][0]
        )
        if evidence <= 0:
            return
        parts = list(zip(grid.axes, places, strict=True))
        inside = np.logical_and.reduce([axis.members[at][axis.codes] > 0 for axis, at in parts])
        fresh = np.flatnonzero(inside & left)
        if len(fresh) >= NEW_SHARE * np.count_nonzero(inside):
            yield " and ".join(axis.texts[at] for axis, at in parts)
        left[fresh] = False
        removed = misses[:, fresh]
        for grid in grids:
            grid.remove(fresh, removed)
