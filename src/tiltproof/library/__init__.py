"""The library: a thin front on the core, with the client's names, tables and errors."""

from tiltproof.library.calibration import Calibration, audit, backtest, calibrate, load

__all__ = ["Calibration", "audit", "backtest", "calibrate", "load"]
