"""Rounding that never costs coverage.

With whole-number outcomes, an upper bound of 4.999999999 in place of 5 leaves out every 5. So a
computed bound is settled: it becomes the short decimal that it cannot be told from, if there is
one, and otherwise it moves outward by its rounding error. Everything here settles upward. For a
lower bound, negate the inputs and the result.
"""

import math

import numpy as np

from tiltproof.solvers.interpret import interpreted_if_small
from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats

EPSILON = float(np.finfo(np.float64).eps)

# A decimal is short if its last digit is worth at least this share of it: ten significant digits.
SHORT = 1e-10
# Its last digit must also be worth this many errors, or any value would be near one by chance.
CLEARANCE = 100.0
# A solver's error is far wider than one rounding, and so must leave a far wider clearance.
SOLVER_CLEARANCE = 1e4
# The powers of ten that a float holds exactly.
POWERS = np.array([float(10**exponent) for exponent in range(23)])


@kernel
def settle(value: float, error: float) -> float:
    """An upper bound for a number that is known to lie within `error` of `value`."""
    return _settle(value, error, error * CLEARANCE)


@kernel
def _settle(value: float, error: float, least_digit: float) -> float:
    if error == 0.0 or not math.isfinite(value):
        return value
    if abs(value) <= error:
        return 0.0
    last_digit = math.ceil(math.log10(max(abs(value) * SHORT, least_digit)))
    power = POWERS[min(abs(last_digit), len(POWERS) - 1)]
    decimal = np.rint(value * power) / power if last_digit < 0 else np.rint(value / power) * power
    if last_digit < len(POWERS) and abs(decimal - value) <= error:
        return float(decimal)
    return value + error


@interpreted_if_small(lambda centres, scales, cutoffs, errors: 8 * len(cutoffs))
@kernel
def shifted(centres: Floats, scales: Floats, cutoffs: Floats, errors: Floats) -> Floats:
    """centres + scales × cutoffs, settled so as to hold an outcome whose score is the cutoff.

    Each cutoff is known only to within its error.
    """
    bounds = np.empty(len(cutoffs))
    for row in range(len(cutoffs)):
        centre, scale, cutoff = centres[row], scales[row], cutoffs[row]
        doubt = scale * errors[row]
        if math.isinf(cutoff) or (centre == 0.0 and scale == 1.0 and doubt == 0.0):
            bounds[row] = cutoff
        elif cutoff == 0.0 and doubt == 0.0:
            bounds[row] = centre + 0.0  # The sum turns −0 into 0.
        else:
            # Half an ulp for each input, each operation here, and each one in the outcome's score.
            step = scale * cutoff
            error = 2 * EPSILON * abs(centre) + 3 * EPSILON * abs(step)
            least_digit = error * CLEARANCE + doubt * SOLVER_CLEARANCE
            bounds[row] = _settle(centre + step, error + doubt, least_digit)
    return bounds
