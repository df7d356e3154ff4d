"""The library: a thin front on the core, with the client's names, tables and errors."""

from tiltproof.library.calibration import Calibration, backtest, calibrate, load

__all__ = ["Calibration", "backtest", "calibrate", "load"]
