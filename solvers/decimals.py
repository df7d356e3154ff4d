"""Subtract short decimals as decimals.

In floating point, 0.14 − 0.15 and 0.01 − 0.02 differ. As scores they must tie, or a cutoff from one
row would leave the other's outcome out of its set.
"""

import math

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small, stop_interpreting
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats
from tiltproof.solvers.rounding import POWERS

DIGITS = 13
"""Whole numbers of this many digits, and their differences, are exact."""


def differences(left: Floats, right: Floats) -> Floats:
    """left − right, which is the float nearest to the true difference if both are short."""
    return _differences(*(np.require(each, np.float64, ["C", "A", "W"]) for each in (left, right)))


@interpreted_if_small(lambda left, right: 8 * len(left))
@kernel
def _differences(left: Floats, right: Floats) -> Floats:
    found = np.empty(len(left))
    for row in range(len(left)):
        one, other = left[row], right[row]
        found[row] = one - other
        size = max(abs(one), abs(other))
        if 0 < size < POWERS[DIGITS]:
            power = POWERS[min(DIGITS - math.ceil(math.log10(size)), len(POWERS) - 1)]
            ones, others = np.rint(one * power), np.rint(other * power)
            if ones / power == one and others / power == other:
                found[row] = (ones - others) / power
    return found


def warm_up() -> None:
    stop_interpreting()
    differences(np.ones(1), np.ones(1))
