"""Sets of numbers."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tiltproof.services.model.scores.base import Sets
from tiltproof.services.model.scores.reading import Number
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Mask


@dataclass
class Intervals(Sets):
    outcome: Number
    lower: Floats
    """+∞ in an empty set, whose upper bound is −∞."""
    upper: Floats
    closed: tuple[Mask, Mask] | None
    """Whether the lower and the upper bound belong. None if they always do."""
    cutoff: Floats
    """In the score's own orientation, as is `lower_cutoff`."""
    lower_cutoff: Floats | None
    empty: Mask
    infinite: Mask

    def sizes(self) -> Floats:
        with np.errstate(over="ignore"):
            return np.where(self.empty, 0.0, self.upper - self.lower)

    def covers(self, faults: Faults) -> Mask:
        outcomes = self.outcome.read(faults)
        inside = (self.lower <= outcomes) & (outcomes <= self.upper)
        if self.closed is not None:
            inside &= self.closed[0] | (outcomes != self.lower)
            inside &= self.closed[1] | (outcomes != self.upper)
        return inside

    def outcomes(self, faults: Faults) -> list[Any]:
        return list(self.outcome.read(faults).tolist())

    def hold(self, inner: Self) -> None:
        lower, upper = np.minimum(self.lower, inner.lower), np.maximum(self.upper, inner.upper)
        if self.closed is not None and inner.closed is not None:
            self.closed = (
                self.closed[0] & (self.lower == lower) | inner.closed[0] & (inner.lower == lower),
                self.closed[1] & (self.upper == upper) | inner.closed[1] & (inner.upper == upper),
            )
        self.lower, self.upper, self.empty = lower, upper, self.empty & inner.empty

    def columns(self) -> dict[str, Any]:
        columns: dict[str, Any] = {"lower": self.lower, "upper": self.upper, "cutoff": self.cutoff}
        if self.lower_cutoff is not None:
            columns["lower_cutoff"] = self.lower_cutoff
        if self.closed is not None:
            columns["lower_closed"], columns["upper_closed"] = self.closed
        return columns
