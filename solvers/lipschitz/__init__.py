"""Exact cutoffs for a linear class plus any function g, under the penalty λ Lip(g).

The fit is g(x) + φᵀβ, with |g_i − g_j| ≤ L d_ij for the Euclidean distance d. In its dual, η is the
net flow out of each row, and the flow's cost in distance is at most the strength λ (n + 1).

`network` puts the calibration in units near one, `programme` holds the dual over some of the arcs,
and `pairs` looks among all the others. `solve` has the stages of a fit and of a query.
"""

from tiltproof.solvers.lipschitz.fit import LipschitzFit, fit_lipschitz, warm_up

__all__ = ["LipschitzFit", "fit_lipschitz", "warm_up"]
