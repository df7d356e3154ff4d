"""The signed errors that quantiles are cutoffs of.

A level of a half or more is an upper bound, and a lower level is a lower bound. So each rounds
outwards, as an interval's ends do.
"""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.decimals import differences
from tiltproof.solvers.problem import Floats

MEDIAN = 0.5
SHORTEST_REACH = 0.25
"""An interval that covers less than this tells too little of the tails to be stretched to them."""


def is_upper(level: float) -> bool:
    return level >= MEDIAN


def tail_of(level: float) -> float:
    """The share of outcomes that may lie beyond a quantile, on its own side."""
    return round(1 - level, 15) if is_upper(level) else level


def reach_of(level: float, alpha: float) -> float:
    """How far a normal quantile lies from the middle, if the ends at α lie at −1 and 1."""
    normal = NormalDist()
    return normal.inv_cdf(level) / normal.inv_cdf(1 - min(alpha, 1 - SHORTEST_REACH) / 2)


class Spread(NamedTuple):
    """A first guess at each row's distribution: a middle, the ends at α, and a unit of error."""

    low: Floats
    middle: Floats
    high: Floats
    scale: Floats

    def anchors(self, level: float, alpha: float) -> Floats:
        """The guess at a quantile. A good one makes it sharper, and its guarantee needs none."""
        if self.low is self.high:
            return self.middle
        end = self.high if is_upper(level) else self.low
        reach = abs(reach_of(level, alpha))
        return end if abs(reach - 1) < 1e-9 else self.middle + reach * (end - self.middle)

    def scores(self, outcomes: Floats, level: float, alpha: float) -> Floats:
        """How far each outcome lies beyond that guess, on the quantile's side."""
        above = differences(outcomes, self.anchors(level, alpha)) / self.scale
        return np.asarray(above if is_upper(level) else 0.0 - above)
