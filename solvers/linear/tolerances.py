"""Every tolerance of the linear solver. None depends on the units of a column or of the scores."""

from tiltproof.solvers.rounding import EPSILON

# Columns

RANK = 1e-11
"""A column is dependent if less than this share of it lies outside the others. QR's own error is
near 1e-15, and a column that was computed from others carries a few roundings more."""
OFFSET_WEIGHT = 3e-5
"""The share of a column's offset that counts towards its length. With RANK, it makes variation of
an ulp or two of the offset count as none."""
TYPICAL = 1e-3
"""A column's scale is its typical size, so that one far-off value hides no others, but at least
this share of its largest, since most values of a narrow Gaussian tilt are next to nothing."""
WEAK = 1e-3
"""A column with less than this share outside the others is replaced by that part, computed in twice
the precision, so that collinearity costs the simplex at most three digits."""
SPAN = 1e-13
"""How far a query may miss a relation that holds among the calibration's columns."""

# Scores

ROUNDING = 32 * EPSILON
"""The error of one dot product, as a share of the sum of its terms' sizes."""
GRAIN = 4 * EPSILON
"""The rounding that a score arrives with, as a share of it. With the prediction P as a column, the
scores 1 − P lie on one plane but for this, and must tie."""
DRIFT = 16.0
"""How many times larger that error may be once it has come through a run of pivots."""
HYSTERESIS = 8.0
"""A residual within its error is a tie. It is on the wrong side only at this many times its error,
so that a row on the edge of a tie is not moved back and forth."""
COARSENESS = (1.0, 1e2, 1e4, 1e6)
"""Multiples of ROUNDING to try in turn. Scores such as 1000.3 − 1000.1 and 0.3 − 0.1 nearly tie,
and where such gaps straddle the tolerance, only a wider one orders them consistently."""
NEAR_TIE = 1e-11
"""Unequal scores of one point that are this close may be taken for ties. Their keys are then offset
so as to agree with their order."""
BLUR = 1e-8
"""An error above this share of the scores in play came from a far larger score in the stored basis.
The query is then solved again from its own basis."""
SMALL_SCORE_QUANTILE = 1e-3
"""The quantile of the non-zero scores' sizes that stands in for the size of a zero score."""
KEY_TIE = 1e-10
"""Keys are of order one, and a key residual below this may have either sign."""

# Duals and pivots

FEASIBLE = 1e-11
"""A dual this near its bound is on it: (n + 1) τ is often an integer that floating point misses."""
FEASIBLE_PER_ROW = 4 * EPSILON
"""What each row adds to that, since τ itself is rounded and is summed over the rows."""
PIVOT = 1e-10
"""The smallest pivot, as a share of the largest possible one. Anything less is a rounded zero."""
CANCELLED = 1e-13
"""A coordinate this small beside its terms is set to zero. Exact zeros keep one group's scores out
of another's arithmetic."""
REFINED_AWAY = 1e-6
"""A refined entry of an inverse that is this share of its correction is a rounded zero."""
EQUATION = 1e-9
"""The most by which a certified answer may miss its equations, as a share of their terms."""
REACH = 1e-6
"""Safety on the radius beyond which no row can have changed sides."""
RIDGE = 1e-12
"""Added to the diagonal of the Gram matrix, as a share of it, so that its factor always exists."""

# The start, which affects only the time taken

JITTER = 1e-3
"""HiGHS cannot order ties by key, so it sees keys added at this share of the scores' spread."""
LARGEST_COST = 1e4
"""Scaled scores are clipped here, to keep HiGHS's absolute tolerances meaningful."""
PENALTY = 1e6
"""The cost of missing an equation, which makes every problem given to HiGHS feasible."""
ON_PLANE = 1e-6
"""A scaled residual this small is zero to HiGHS."""
INDEPENDENT = 1e-8
"""The smallest pivot of a starting basis."""
DIGITS = 11
"""Directions that agree to this many decimals are one direction, in the left-out coverage."""
