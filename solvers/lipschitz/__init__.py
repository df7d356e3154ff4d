"""Exact cutoffs for a linear class plus any function g, under the penalty λ Lip(g).

The fit is g(x) + φᵀβ, with |g_i − g_j| ≤ L d_ij for the Euclidean distance d. In its dual, η is the
net flow out of each row, and the flow's cost in distance is at most the budget λ (n + 1):

    maximise    Σ S_i η_i   over τ_i − 1 ≤ η_i ≤ τ_i, flow ≥ 0 and slack ≥ 0
    subject to  Σ η_i of a node's rows − flow out + flow in = 0    (multiplier g, a height)
                Σ d_ij flow_ij + slack = budget                    (multiplier L, the slope)
                Φᵀη = 0                                            (multiplier β)

A query fixes the new row's η just below C, and its cutoff is g + φᵀβ at that row.

The fit reads in this order: `network` puts the calibration in units near one, `programme` gives
some of the arcs to HiGHS, `pairs` looks among all the others, and `solve` has the stages.
For queries, `start` turns the stored basis into the arrays of `work`. Then `query` takes turns at
`simplex`, whose steps are in `basis`, at `prices` and at `nearby`, and it ends with `certify`.
A query that fails there goes to HiGHS by `solve`.
"""

from tiltproof.solvers.lipschitz.fit import LipschitzFit, fit_lipschitz, warm_up

__all__ = ["LipschitzFit", "fit_lipschitz", "warm_up"]
