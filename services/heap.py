"""Give freed memory back to the system."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_memory() -> None:
    """glibc keeps what each thread has freed, so a process would grow with every large fit."""
    if _TRIM is not None:
        _TRIM(0)
