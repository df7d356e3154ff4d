"""A calibration as one file. It holds data and no code, and the fit is made again from it."""

from tiltproof.services.fitting.export.reading import plan_import, read_export
from tiltproof.services.fitting.export.writing import export_calibration

__all__ = ["export_calibration", "plan_import", "read_export"]
