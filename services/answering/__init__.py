"""A prediction flows straight through: table, features, cutoffs, sets, reply."""
