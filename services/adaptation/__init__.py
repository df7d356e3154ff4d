"""Calibrations that follow their outcomes: the `timeline` of rows, the `state`, and `backtest`."""
