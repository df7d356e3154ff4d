"""Follow outcomes: `reporting` them, the `monitor` with its alarm, and a `backtest` of the past."""
