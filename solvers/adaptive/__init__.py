"""Cutoffs that follow reported outcomes.

    cutoff = unit × (fit + gain · α · sinh(δ / α))

Three parts react, each faster than the one before. `quantiles` refits a quantile regression on a
window of recent rows. `units` keeps the recent size of each series' scores. `tracker` joins them,
and keeps each group's debt of misses, of which δ is a row's share. The sinh grows without bound, so
no debt can, and each group's long-run share of misses goes to α.

A tracker has any number of sides, each with its own α, which share the units and the window. Levels
that must not cross are served through `cutoffs.in_order`, and their debts count the misses of that.
"""
