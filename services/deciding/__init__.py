"""Which rows to accept with a bound on their errors, and a classifier's real probabilities."""
