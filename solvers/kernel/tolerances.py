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
"""A cutoff is sharp if its error is within this share of its size plus the scores' spread."""
WIDEST_BLUR = 1e-2
"""If no try gives a sharp cutoff, one with this much error is raised by its error and kept. An
error is worked out to first order, so a larger one is not to be trusted."""
STEEPEST_KEY = 1e4
"""Taking ε away moves a cutoff by a few ε. If block pivots moved it by this many, they may have
jumped to the far end of a step of η, and the path answers instead."""
FLAT = 1e-12
"""The share of the scores' spread that stands in for a kernel that is zero."""
RIDGE_SIZE = 3e5
"""The most spreads that a ridge's Q counts for when ε is chosen. Its residuals stay precise."""

# Penalties too small for floating point

SAFE_ROUNDING = 1e-9
"""A penalty is accepted untried if the rounding of Qη cannot pass this share of the spread."""
HEADROOM = 10.0
"""Trial cutoffs must be this much sharper than BLUR, since a later row may be harder than they."""
ADVICE_HEADROOM = 30.0
"""A penalty that is advised must do better still, so that it also passes with other keys."""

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
"""How many times a path may be corrected before it counts as stalled."""

# Ridge columns

STIFF = 1e6
"""A column is stiff if κ times its mean square is this many spreads. It would swamp the factor."""
SOFTENED = 1e4
"""What stiff columns are scaled down to. A leg then penalises a change in their weights too much,
as the method of multipliers does, and the next leg corrects for that."""
STIFF_LEGS = 24
"""The further legs that a stalled ridge path gets, in which its weights take longer steps."""

# The start, which affects only the time taken

INTERIOR = 1e-4
"""A starting dual this far from both bounds marks a row on the fit."""
INDEPENDENT = 1e-11
"""A starting row with less than this share outside the others is put at a bound."""
PLANE_RANK = 1e-8
"""The first β ignores directions weaker than this share, which would only magnify the error."""
START_JITTER = 1e-6
"""The start's ε, as a share of the spread. It is the least that the interior method can see."""
LARGEST_COST = 1e6
"""Scores are drawn in to this many spreads, since an outlier counts only by its side."""
FACTOR_ERROR = 1e-4
"""The share of the spread by which a low-rank factor may move the fit, to leave few pivots."""
FACTOR_NOISE = 1e-12
"""The share of a diagonal entry that rounding can leave behind in the low-rank factor."""
FACTOR_PIVOT = 1e-8
"""A drawn row with less than this share of the largest remainder repeats the others."""
ANCHOR = 1e-9
"""A slight penalty on moving β, so that held rows cannot leave the rest without a solution."""
NEARLY_FEASIBLE = 1e-4
"""The interior method may stop once this share of its first infeasibility is left."""
SMALLEST_GAP = 1e-14
"""It stops at this duality gap in any case, since rounding allows no less."""
SETTLED = 1e-3
"""It puts a dual on a bound that it is this near to, as a share of the bound."""
DAMPINGS = (1e-14, 1e-11, 1e-8)
"""Shares to add to the diagonal of its Gram matrix, in turn, until a Cholesky factor exists."""
