"""Quantiles of a numeric outcome, and the chances and fan charts that are read from them."""
