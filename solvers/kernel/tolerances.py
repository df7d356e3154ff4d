"""Every tolerance of the kernel solver. None depends on the units of the scores."""

from tiltproof.solvers.rounding import EPSILON

# Residuals

ROUNDING = 16 * EPSILON
"""The error of a residual, as a share of the sum of its terms' sizes."""
SMALL_SCORE = 1e-3
"""The share of the scores' spread that stands in for the size of a zero score."""
HYSTERESIS = 2.0
"""The path lets a residual be wrong by its error. The check allows this many times that."""
JITTER = 1e-8
"""The ε of S + ε key, as a share of the scores' spread. The last leg of a path takes it to zero."""
JITTER_OVER_ROUNDING = 1e5
"""ε is also at least this many errors of a typical residual, so that keys can be told apart."""
BLUR = 1e-4
"""The largest error of a cutoff, as a share of its size plus the scores' spread."""

# Duals and pivots

FEASIBLE = 1e-11
"""A dual this near its bound is on it: (n + 1) τ is often an integer that floating point misses."""
FEASIBLE_PER_ROW = 4 * EPSILON
"""What each row adds to that, since τ itself is rounded and is summed over the rows."""
BELOW = 100.0
"""A path first aims this many of those below C, so as to end on the piece just below it."""
EQUATION = 1e-13
"""The most by which a certified answer may miss Φᵀη = −Cφ, as a share of its terms."""
PIVOT = 1e-10
"""The smallest pivot, as a share of the largest possible one. Anything less is a rounded zero."""
GROWTH = 4.0
"""A row that takes more than this of a basic row to express replaces it, to keep Φ_B well posed."""
NUGGET = 1e-14
"""Added to the kernel's diagonal in the factor alone, as a share of it, so that the factor exists
for a singular K_E. It pulls each leg towards its start, and the next leg corrects for that."""
RATE_ERROR = 0.2
"""The error in a residual's rate, in nuggets for each unit of the duals' rates. A row that entered
on less might leave again at once, and so on for ever."""
REACH = 1e-6
"""Safety on the radius beyond which no row can have changed sides."""
COARSENESS = (1.0, 30.0, 1000.0)
"""Multiples of ROUNDING, EQUATION and NUGGET to try in turn. A cutoff's error grows with them."""
BOOST, BOOSTS = 100.0, 3
"""How much further each try at a stalled correction goes, and how many tries there are."""
STRICT_LEGS = 1
"""Each correction after this many adds the scores' spread to the size of every residual's terms."""
LEGS = 16
"""How many times a path may be corrected before the attempt is given up."""

# Ridge columns

STIFF = 1e6
"""A column is stiff if κ times its mean square is this many spreads. It would swamp the factor."""
SOFTENED = 1e4
"""What stiff columns are scaled down to. A leg then penalises a change in their weights too much,
as the method of multipliers does, and the next leg corrects for that."""

# The start, which affects only the time taken

INTERIOR = 1e-4
"""A starting dual this far from both bounds marks a row on the fit."""
INDEPENDENT = 1e-11
"""A starting row with less than this share outside the others is put at a bound."""
