"""Keep a mistyped time from stopping the clock of a calibration that adapts.

Its state moves on only with times later than any before. So a few rows far ahead of the rest count
as of the latest other time. If most rows are far ahead, the clock jumps and the gap is remembered.
It is put back if later reports fall into that gap.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.adaptive.tracker import Tracker
from tiltproof.solvers.adaptive.units import TIME
from tiltproof.solvers.problem import Floats

FAR_PERIODS, FAR_GAPS = 10, 3
STRAYS_AT_START, STRAYS_IN_A_REPORT = 0.02, 0.5
"""Below these shares of the rows, those that are far ahead are taken to be mistyped."""


class Jump(NamedTuple):
    start: float
    end: float
    rows: int
    """How many lie at or after `end`."""


def far_gap(times: Floats, least: float) -> float | None:
    """The length of a gap that these times make unusual. Their longest may itself be a slip."""
    gaps = np.sort(np.diff(np.unique(times[np.isfinite(times)])))
    if len(gaps) < 3:
        return None
    return float(max(FAR_PERIODS * np.median(gaps), FAR_GAPS * gaps[-3], least))


def find_jump(times: Floats, clock: float | None, far: float | None) -> Jump | None:
    """The first unusual gap after the clock."""
    if far is None:
        return None
    if clock is None:
        clock = float(np.quantile(times, 1 - STRAYS_AT_START, method="higher"))
    later = np.unique(np.append(times[times > clock], clock))
    if not len(places := np.flatnonzero(np.diff(later) > far)):
        return None
    start, end = later[places[0] : places[0] + 2].tolist()
    return Jump(start, end, int(np.count_nonzero(times >= end)))


def put_back(tracker: Tracker, time: float) -> Tracker:
    """The same state, as if every later outcome had been of that time."""
    kept = np.append(np.flatnonzero(tracker.times[:-1] < time), len(tracker.times) - 1)
    ledger, shared = tracker.ledger.copy(), tracker.shared.copy()
    for each in (ledger, shared):
        each[:, TIME] = np.minimum(each[:, TIME], time)
    return replace(
        tracker,
        ledger=ledger,
        shared=shared,
        times=np.minimum(tracker.times[kept], time),
        weights=tracker.weights[kept],
        shares=tracker.shares[kept],
        gains=tracker.gains[kept],
        floors=tracker.floors[kept],
        scales=tracker.scales[kept],
        surprises=tracker.surprises[kept],
    )
