"""Every tolerance of the Lipschitz solver, in the network's units."""

from tiltproof.solvers.rounding import EPSILON

HIGHS = 1e-10
"""The tightest feasibility tolerance that HiGHS takes."""
SMALLEST_ENTRY = 1e-12
"""The least that HiGHS can be told to keep in its matrix."""
BELOW = 1e-8
"""A query is solved this far below C, which selects the piece just below it. It is well above
HiGHS's tolerance, and it is also the most coverage that a step of η(s) so near C could cost."""
FEASIBLE = 1e-9
"""The most by which a checked flow may miss a bound or an equation."""
OPTIMAL = 1e-9
"""The most that a column of a checked answer may have left to gain, beyond rounding error."""
ROUNDING = 256 * EPSILON
"""The error of a reduced gain, as a share of the largest terms of the fit."""
TERM = 8 * EPSILON
"""The error of one short sum, as a share of its terms' sizes."""
TIE = 1e-11
"""A reduced gain this small is a tie, for the keys to break."""
WEAKEST = 1e-6
"""HiGHS cannot see the flows of a smaller strength, so such a fit starts from this one's."""
GIVE = 1e-3
"""How far a tied row's dual is asked to leave its bound, in the left-out coverage. It is small so
that many rows can do so at once."""
BOUND = 1e-11
"""The network simplex takes a column this far out of bounds as within them. It is far under BELOW,
and far over the rounding error of a flow."""
PIVOT = 1e-9
"""The network simplex divides by no smaller rate, which may be a zero but for rounding."""
WIDEST_TIE = 1e-8
"""The network simplex lets the keys decide within a tie, so a wider one would blur the cutoff. A
fit that needs more, as one through a huge outlier does, goes to HiGHS, which takes scores first."""
