"""A process's resident memory, which unlike tracemalloc sees what libraries allocate."""

import os
from pathlib import Path


def resident_bytes(process: int, field: str = "VmRSS") -> int:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def peak_bytes(process: int) -> int:
    return resident_bytes(process, "VmHWM")


def reset_peak(process: int) -> int:
    """Returns what is resident now."""
    Path(f"/proc/{process}/clear_refs").write_text("5")
    return resident_bytes(process)


def cpu_seconds(process: int) -> float:
    """The processor time of all its threads so far."""
    fields = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
