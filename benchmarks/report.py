"""The table of results."""

import math
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

HEADER = "| Measure | Ours | Peer | Ratio | Target | Result |\n|---|---:|---:|---:|---:|---|"
LIBRARIES = ("numpy", "numba", "highspy", "fastapi", "mapie")


class Row(NamedTuple):
    measure: str
    ours: str
    peer: str
    ratio: float
    """NaN if the peer gave no figure, which misses any target."""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return self.ratio >= self.at_least
        return None if self.at_most is None else self.ratio <= self.at_most

    def markdown(self) -> str:
        target = ""
        if self.at_least is not None:
            target = f"≥ {self.at_least:,g}×"
        elif self.at_most is not None:
            target = f"≤ {self.at_most:,g}×"
        ratio = "" if math.isnan(self.ratio) else f"{figure(self.ratio)}×"
        result = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {' | '.join([self.measure, self.ours, self.peer, ratio, target, result])} |"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return "no answer"
    unit, size = ("s", 1) if seconds >= 1 else ("ms", 1e-3) if seconds >= 1e-3 else ("µs", 1e-6)
    return f"{figure(seconds / size)} {unit}"


def megabytes(size: float) -> str:
    return f"{figure(size / 1e6)} MB"


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory:.0f} GiB, load {os.getloadavg()[0]:.1f} at the start. One thread each.\n"
        f"Python {platform.python_version()}, {libraries}."
    )
