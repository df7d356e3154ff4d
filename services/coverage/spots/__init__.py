"""Weak spots: search `slices` on some rows, less the columns that are `leaks`, and `report`."""
