"""Exact cutoffs for a linear function class.

The fit reads in this order: `points` merges equal feature rows, `frame` finds independent columns,
`start` gets near the optimum with HiGHS, and `polish` reaches it and stores it as a `tableau`.
A query goes by `batch` to `simplex`, with the steps `entering`, `pivot`, `certify` and `value`.
`coverage` and `items` tell which calibration rows are covered when they are left out.
"""

from tiltproof.solvers.linear.fit import LinearFit, fit_linear, warm_up

__all__ = ["LinearFit", "fit_linear", "warm_up"]
