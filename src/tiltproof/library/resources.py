"""What the library has in place of a server's database, limits and threads."""

import os
import sys
from contextlib import suppress
from dataclasses import replace

from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.common.cores import usable_cores
from tiltproof.services.common.errors import TooLargeError
from tiltproof.services.common.limits import LIMITS

LIBRARY_LIMITS = replace(
    LIMITS, alphas=sys.maxsize, rows=sys.maxsize, columns=sys.maxsize, cells=sys.maxsize
)
"""A table that is already in memory may have any size. The limits on conditions still apply."""
_THREADS = os.environ.get("TILTPROOF_THREADS", "")
PREDICTOR = Predictor(
    LIBRARY_LIMITS,
    BatchSolver(int(_THREADS) if _THREADS.isdecimal() and int(_THREADS) else usable_cores()),
)


def check_memory(values: int) -> None:
    """Refuse an export whose rows could not fit in this machine's memory."""
    with suppress(AttributeError, ValueError, OSError):  # Windows does not tell
        memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if 16 * values > memory:  # each value is held twice while it is read
            raise TooLargeError(
                f"The exported calibration holds {values:,} values, which is too many for this "
                "machine's memory. Load it on a larger machine, or calibrate on fewer rows."
            )
