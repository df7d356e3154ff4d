"""What the library has in place of a server's database, limits and threads."""

import os
import sys
from contextlib import suppress
from dataclasses import replace

from tiltproof.services.calibration.calibration import Calibration, CalibrationCache
from tiltproof.services.calibration.fitting import FittedPlan
from tiltproof.services.calibration.model import Fits
from tiltproof.services.errors import TooLargeError
from tiltproof.services.limits import LIMITS, usable_cores
from tiltproof.services.memory import MemoryCache
from tiltproof.services.prediction.batches import BatchSolver
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.tables import Table

CACHE_BYTES = 1 << 30
"""For one calibration's fits at other levels, and for its estimates."""
LIBRARY_LIMITS = replace(LIMITS, rows=sys.maxsize, columns=sys.maxsize, cells=sys.maxsize)
"""A table that is already in memory may have any size. The limits on conditions still apply."""
_THREADS = os.environ.get("TILTPROOF_THREADS", "")
PREDICTOR = Predictor(
    LIBRARY_LIMITS,
    BatchSolver(int(_THREADS) if _THREADS.isdecimal() and int(_THREADS) else usable_cores()),
)


class InMemory(CalibrationCache):
    """Holds one calibration's rows and its own fit for good."""

    def __init__(self, fitted: FittedPlan) -> None:
        super().__init__(MemoryCache(CACHE_BYTES))
        self._table, self._fits = fitted.table, fitted.fits

    def rows(self, calibration: Calibration) -> Table:
        return self._table

    def peek_fits(self, calibration: Calibration, alpha: float) -> Fits | None:
        return self._fits if alpha == self._fits.alpha else super().peek_fits(calibration, alpha)


def check_memory(values: int) -> None:
    """Refuse an export whose rows could not fit in this machine's memory."""
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 16 * values > memory:  # each value is held twice while it is read
            raise TooLargeError(
                f"The exported calibration holds {values:,} values, which is too many for this "
                "machine's memory. Load it on a larger machine, or calibrate on fewer rows."
            )
