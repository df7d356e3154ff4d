"""Weak spots: `slices` cuts columns, `search` finds weak slices, and `report` checks them."""
