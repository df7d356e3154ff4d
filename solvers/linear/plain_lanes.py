"""The operations of `lanes` in numpy, for steps that run as plain Python.

Each must give the same bits as its namesake, so sums are folded in the same order. Compiled code
reads and writes the padding behind an array, which affects nothing. Here it reads as zeros.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from tiltproof.solvers.problem import Floats, Mask

LANES = 8

_STEPS: Floats = np.arange(LANES, dtype=np.float64)
_ZEROS = np.zeros(LANES)

where, magnitude, unless = np.where, np.abs, np.logical_not


def repeat(number: float) -> Floats:
    return np.array([number] * LANES)


def indices(at: int) -> Floats:
    return _STEPS + at


def load(data: Floats, at: int) -> Floats:
    return load_until(data, at, at + LANES)


def load_until(data: Floats, at: int, end: int) -> Floats:
    part = data[at : at + LANES if at + LANES < end else end]
    if len(part) == LANES:
        return part.copy()
    lanes = _ZEROS.copy()
    lanes[: len(part)] = part
    return lanes


def load_spaced(data: Floats, at: int, spacing: int, last: int) -> Floats:
    return data.take([min(index, last) for index in range(at, at + LANES * spacing, spacing)])


def store(data: Floats, at: int, lanes: Any) -> None:
    room = len(data) - at
    data[at : at + LANES] = lanes if room >= LANES or isinstance(lanes, float) else lanes[:room]


def larger(kept: Floats, rival: Floats) -> Floats:
    return np.where(rival > kept, rival, kept)


def smaller(kept: Floats, rival: Floats) -> Floats:
    return np.where(rival < kept, rival, kept)


def highest(lanes: Floats) -> float:
    return _fold(lanes, max)


def lowest(lanes: Floats) -> float:
    return _fold(lanes, min)


def total(lanes: Floats) -> float:
    return _fold(lanes, operator.add)


def first_lane(flags: Mask) -> int:
    return [*flags.tolist(), True].index(True)


def _fold(lanes: Floats, merge: Callable[[float, float], float]) -> float:
    a, b, c, d, e, f, g, h = lanes.tolist()
    return np.float64(merge(merge(merge(a, e), merge(c, g)), merge(merge(b, f), merge(d, h))))
