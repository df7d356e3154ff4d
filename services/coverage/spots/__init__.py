"""Weak spots: search `slices` on some rows, less ids and leaks, and `report`."""
