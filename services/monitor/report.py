"""Turn tallies into each group's state and series."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from tiltproof.schemas.monitor import Group, GroupState, Monitor, MonitorQuery, Period, Point
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.monitor import alarm
from tiltproof.services.monitor.groups import (
    COVERED,
    ROWS,
    SIZE,
    SIZED,
    TARGET,
    WEIGHT,
    Tallies,
    Watched,
    completed,
    groups_of,
)
from tiltproof.solvers.problem import Floats

HOURS: dict[Period, int] = {"hour": 1, "day": 24, "week": 168}
MONDAY = 96
"""The first hour of the first week of 1970."""
FITTING_POINTS, MOST_POINTS = 100, 500
NO_OUTCOMES = "This version has no outcomes yet. Report labelled rows to it as outcomes."


def describe_outcomes(
    calibration: Calibration, tallies: Tallies | None, query: MonitorQuery
) -> Monitor:
    watched, warnings = groups_of(calibration).all, []
    if tallies is None:
        warnings = [NO_OUTCOMES]
        tallies = Tallies(watched, np.zeros(1, np.int64), np.zeros((1, SIZE + 1, len(watched))))
    elif len(tallies.groups) < len(watched):
        tallies = Tallies(watched, tallies.hours, completed(tallies.sums, watched))
    period = query.period or fitting_period(tallies)
    groups = with_series(tallies, period)
    return Monitor(
        **calibration.about(),
        warnings=warnings,
        alarm=any(group.alarm for group in groups),
        period=period,
        groups=groups,
    )


def states(tallies: Tallies) -> list[GroupState]:
    groups, totals = [Watched(*each) for each in tallies.groups], tallies.sums.sum(axis=0)
    expected = np.array([group.target for group in groups])
    seen = totals[WEIGHT] > 0
    targets = np.where(seen, totals[TARGET] / np.where(seen, totals[WEIGHT], 1), expected)
    floors = alarm.thresholds(targets, np.array([group.size for group in groups]))
    lows, highs = alarm.intervals(totals[COVERED], totals[WEIGHT], expected)
    alarms = alarm.alarms(tallies.sums[:, COVERED], tallies.sums[:, WEIGHT], expected, floors)
    return [
        GroupState(
            tilt=group.name,
            low=lows[place],
            high=highs[place],
            target=round(targets[place], 10),
            threshold=floors[place],
            alarm=bool(alarms[place]),
            **_realised(totals[:, place]),
        )
        for place, group in enumerate(groups)
    ]


def fitting_period(tallies: Tallies) -> Period:
    span = np.ptp(tallies.hours)
    return next((name for name, hours in HOURS.items() if span < FITTING_POINTS * hours), "week")


def with_series(tallies: Tallies, period: Period) -> list[Group]:
    starts, firsts = np.unique(
        tallies.hours - (tallies.hours - MONDAY) % HOURS[period], return_index=True
    )
    sums = np.add.reduceat(tallies.sums, firsts)[-MOST_POINTS:]
    times = [datetime.fromtimestamp(3600 * hour, UTC) for hour in starts[-MOST_POINTS:].tolist()]
    return [
        Group(
            **dict(state),
            series=[
                Point(start=start, **_realised(each))
                for start, each in zip(times, sums[:, :, place], strict=True)
                if each[ROWS]
            ],
        )
        for place, state in enumerate(states(tallies))
    ]


def _realised(sums: Floats) -> dict[str, Any]:
    weight, sized = sums[WEIGHT], sums[SIZED]
    return {
        "rows": int(sums[ROWS]),
        "coverage": min(1, sums[COVERED] / weight) if weight else None,
        "mean_size": sums[SIZE] / sized if sized else None,
        "unbounded": max(0, 1 - sized / weight) if weight else None,
    }
