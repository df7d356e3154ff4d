"""The levels that p-values are read from, and their fits.

A level is fitted when a row first needs it, starting from the level above.
"""

import math
import time
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.progress import ignore
from tiltproof.services.model.model import Fits
from tiltproof.solvers.problem import Problem

RATIO = 1.1
MOST_WORK = 1_000_000_000
"""Levels times rows times terms. A calibration that would pass this gets a coarser grid."""
FEWEST_LEVELS = 24
USUAL = (0.001, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.2)
"""People compare p-values with these, so each is a level."""
KEPT_BYTES = 256 << 20
"""The most that a grid's fits take of the cache. The highest levels are kept, since most rows
stop at those, and the others are fitted again by each request that reaches them."""


class Grid:
    """Serves one request."""

    def __init__(self, calibration: Version) -> None:
        self._calibration = calibration
        model, rows = calibration.model, calibration.findings.rows
        most = max(FEWEST_LEVELS, MOST_WORK // (rows * model.width * len(model.score.sides)))
        self.ratio = max(RATIO, (rows + 1) ** (1 / most))
        count = math.ceil(math.log(rows + 1, self.ratio) - 1e-4)  # keeps the top level clear of 1
        levels = {self.ratio**step / (rows + 1) for step in range(count)}
        levels |= {each for each in (*USUAL, calibration.summary.alpha) if each > 1 / (rows + 1)}
        self.alphas = sorted(levels, reverse=True)
        """From just under 1 down to 1 / (n + 1)."""

    def __iter__(self) -> Iterator[Fits]:
        above, kept = None, 0
        for alpha in self.alphas:
            if above is None or kept + above.nbytes <= KEPT_BYTES:
                above = self._cached(alpha, above)
            else:
                above = self._fit(alpha, above)
            kept += above.nbytes
            yield above

    def _cached(self, alpha: float, above: Fits | None) -> Fits:
        calibration, what = self._calibration, ("grid", alpha)

        def find() -> Fits:
            sides = calibration.cache.find_fits(calibration, what, lambda: self._fit(alpha, above))
            return Fits(alpha, tuple(sides))

        return calibration.derived(what, find)

    def _fit(self, alpha: float, above: Fits | None) -> Fits:
        problems, started = self._problems, time.perf_counter()
        levels = np.full(len(problems[0].scores), 1 - alpha / len(problems))
        model = self._calibration.model
        levels, fit = model.assured(levels, problems[0].features, alpha), model.function_class.fit
        starts = [None] * len(problems) if above is None else above.sides
        sides = tuple(
            fit(problem._replace(levels=levels), len(levels), start, ignore)
            for problem, start in zip(problems, starts, strict=True)
        )
        return Fits(alpha, sides, time.perf_counter() - started)

    @cached_property
    def _problems(self) -> list[Problem]:
        return self._calibration.model.problems(self._calibration.rows(), self.alphas[0])
