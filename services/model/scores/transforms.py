"""Targets such as `log(price)`: the score works on the function, and the bounds are on `price`."""

import re
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.scores.reading import Number, Reading
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Mask
from tiltproof.solvers.rounding import EPSILON

# More than the function, its inverse and the score's own arithmetic can err by together.
SLACK = 32 * EPSILON


class Transform(NamedTuple):
    """An increasing function of the outcome."""

    forward: Callable[[Floats], Floats]
    inverse: Callable[[Floats], Floats]
    least: float
    """Where its domain starts."""
    cure: str

    @np.errstate(all="ignore")
    def apply(self, outcomes: Floats, column: str, faults: Faults) -> Floats:
        """Outcomes outside the domain are marked, and read as 0."""
        values = self.forward(outcomes)
        bad = ~np.isfinite(values)
        faults.add(bad, column, lambda row: f"{outcomes[row]:g} has no {self.cure}")
        return np.where(bad, 0.0, values)

    @np.errstate(all="ignore")
    def undo(self, bounds: Floats, anchors: Floats, closed: Mask | bool, upper: bool) -> Floats:
        """Bounds in the outcome's units. An outcome on a bound is inside just if that is closed.

        A bound below every value of the function becomes −∞.
        """
        step = np.where(closed == upper, SLACK, -SLACK)
        moved = bounds + step * np.maximum(abs(anchors), abs(bounds))
        undone = np.minimum(self.inverse(moved), sys.float_info.max / 2)
        if upper:
            undone[undone == sys.float_info.max / 2] = np.inf
        # The inverse of 0 is exact.
        undone = np.where(moved == 0, undone, undone * (1 + step * np.sign(undone)))
        return np.where(np.isinf(bounds), bounds, undone)


def _square(roots: Floats) -> Floats:
    return np.where(roots < 0, -np.inf, roots * roots)


TRANSFORMS = {
    "log": Transform(
        np.log, np.exp, 0.0, "logarithm. Give an outcome above 0, or use a model of log1p."
    ),
    "log1p": Transform(np.log1p, np.expm1, -1.0, "log1p. Give an outcome above -1."),
    "sqrt": Transform(np.sqrt, _square, 0.0, "square root. Give an outcome of 0 or more."),
}
_CALL = re.compile(rf"\s*({'|'.join(TRANSFORMS)})\s*\((.+)\)\s*", re.DOTALL)


def read_target(text: str, reading: Reading) -> tuple[Number, Transform | None]:
    """The column of outcomes, and the function of it that the model predicts."""
    pointer = "/score/target"
    if not reading.is_expression(text):
        return Number((text,)), None
    call = _CALL.fullmatch(text)
    if call and (outcome := reading.number(call[2].strip(), pointer)).plain:
        return outcome, TRANSFORMS[call[1]]
    raise InvalidError.at(
        pointer,
        f"The data has no column {quoted(text)}. The target is a column, or log(Y), log1p(Y) or "
        "sqrt(Y) of a column Y. For anything else, add a column that holds it.",
        "missing_column",
    )
