"""Realised coverage, from outcomes that are reported in production."""
