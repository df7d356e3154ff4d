"""Exact cutoffs for a linear class with one large category, which has no column for each level.

The last column of the features is the row's level, counted from zero, or −1 for none. The answers
are those that `linear` gives when each level has an indicator.

A category alone needs only `ordered`. With other terms, the fit reads in this order: `rows` sorts
the rows and finds independent columns, `start` gets near the optimum, and `polish` reaches it and
stores it as a `tableau`. A query goes by `batch` to `simplex`, with the steps `entering`, `pivot`,
`certify` and `value`. `coverage` tells which calibration rows are covered when they are left out.
"""

from tiltproof.solvers.grouped.fit import GroupedFit, fit_grouped, warm_up
from tiltproof.solvers.grouped.ordered import OrderedFit

__all__ = ["GroupedFit", "OrderedFit", "fit_grouped", "warm_up"]
