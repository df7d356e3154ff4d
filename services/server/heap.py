"""Give freed memory back to the system."""

import ctypes
import sys

BRIEF_SECONDS = 0.2
"""Work shorter than this has used too little to be worth the search."""
_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory(busy_seconds: float = BRIEF_SECONDS) -> None:
    """glibc keeps what each thread has freed, so a process would grow with every large fit."""
    if _TRIM is not None and busy_seconds >= BRIEF_SECONDS:
        _TRIM(0)
