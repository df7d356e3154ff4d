"""Answer row by row: table, features, cutoffs, sets, `results`. The `as_` files write results."""
