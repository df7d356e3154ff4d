"""Turn tallies into each group's state and series."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.schemas.monitor import (
    Alarm,
    ClusteringState,
    DecisionState,
    Group,
    GroupState,
    Monitor,
    MonitorQuery,
    Period,
    Point,
)
from tiltproof.services.calibration.version import Version
from tiltproof.services.outcomes import alarm
from tiltproof.services.outcomes.clusters import PERIODS, Clustering, measure_clustering
from tiltproof.services.outcomes.groups import (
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
from tiltproof.services.outcomes.records.decisions import decided
from tiltproof.services.outcomes.records.traffic import fallen_slices
from tiltproof.services.outcomes.store import OutcomeStore
from tiltproof.solvers.problem import Floats, Integers

HOURS: dict[Period, int] = {"hour": 1, "day": 24, "week": 168}
MONDAY = 96
"""The first hour of the first week of 1970."""
FITTING_POINTS, MOST_POINTS = 100, 500
NO_OUTCOMES = coded(
    "no_outcomes", "This version has no outcomes yet. Report labelled rows to it as outcomes."
)


def describe_outcomes(
    calibration: Version, request: MonitorQuery, outcomes: OutcomeStore
) -> Monitor:
    watched, warnings = groups_of(calibration).all, []
    tallies = outcomes.tallies(calibration)
    if tallies is None:
        warnings = [NO_OUTCOMES]
        tallies = Tallies(watched, np.zeros(1, np.int64), np.zeros((1, SIZE + 1, len(watched))))
    elif len(tallies.groups) < len(watched):
        tallies = Tallies(watched, tallies.hours, completed(tallies.sums, watched))
    period = request.period or fitting_period(tallies)
    found = assess(tallies)
    alarms, clustering = _alarms(found), _clustering_state(found.clustering)
    if alarms and not clustering.measured:
        warnings = [coded("clustering_unmeasured", clustering.message)]
    spots = (
        fallen_slices(calibration, min(each.since for each in alarms), outcomes) if alarms else []
    )
    if spots:
        alarms[
            0
        ].message += f" The records show the fall in `{spots[0].tilt}`, at {spots[0].coverage:.1%}."
    decisions, more = decision_states(calibration, outcomes)
    alarms += more
    if decisions:
        warnings = [each for each in warnings if each is not NO_OUTCOMES]
    return Monitor(
        decisions=decisions,
        spots=spots,
        **calibration.about(),
        warnings=warnings,
        alarm=bool(alarms),
        alarms=alarms,
        clustering=clustering,
        period=period,
        groups=with_series(tallies, _states(found), period),
    )


def decision_states(
    calibration: Version, outcomes: OutcomeStore
) -> tuple[list[DecisionState], list[Alarm]]:
    listed, alarms = [], []
    for asked, tallies in decided(calibration, outcomes).kinds:
        found, words = assess(tallies), asked.words()
        for state in _states(found):
            error = 1 - (state.coverage or 0)
            listed.append(
                DecisionState(
                    tilt=state.tilt,
                    asked=words,
                    max_error=asked.max_error,
                    rows=state.rows,
                    error=error,
                    alarm=state.alarm,
                )
            )
        for each in _alarms(found):
            where = "" if each.tilt == found.groups[0].name else f" in `{each.tilt}`"
            each.message = (
                f"Of {each.rows:,} rows{where} that were {words}, {1 - each.coverage:.1%} have "
                "been "
                f"wrong since {each.since:%Y-%m-%d %H:%M} UTC. The bound is "
                f"{100 * asked.max_error:g}%."
            )
            alarms.append(each)
    return listed, alarms


class Assessment(NamedTuple):
    groups: list[Watched]
    hours: Integers
    sums: Floats
    """(periods, measures, groups), for the periods that lie in those hours."""
    targets: Floats
    clustering: Clustering
    floors: Floats
    starts: Integers
    """The period in which each group's fall began, or -1."""


def assess(tallies: Tallies) -> Assessment:
    groups, totals = [Watched(*each) for each in tallies.groups], tallies.sums.sum(axis=0)
    expected = np.array([group.target for group in groups])
    seen = totals[WEIGHT] > 0
    targets = np.where(seen, totals[TARGET] / np.where(seen, totals[WEIGHT], 1), expected)
    clustering, (hours, sums) = measure_clustering(tallies, targets), tallies.periods()
    own, known = np.array([(group.size, group.effect) for group in groups]).T
    sizes = np.minimum(own, clustering.calibration_sizes(own * known))
    # Outcomes are taken to cluster at least as much as the calibration's own rows do.
    clustering = clustering._replace(effects=np.maximum(clustering.effects, known))
    floors = alarm.thresholds(targets, sizes)
    # A period that was served at another level counts by how far it was from that level.
    covered = np.clip(
        sums[:, COVERED] - sums[:, TARGET] + targets * sums[:, WEIGHT], 0, sums[:, WEIGHT]
    )
    starts = alarm.falls(covered, sums[:, WEIGHT], expected, floors, clustering.effects)
    return Assessment(groups, hours, sums, targets, clustering, floors, starts)


def states(tallies: Tallies) -> list[GroupState]:
    return _states(assess(tallies))


def _states(found: Assessment) -> list[GroupState]:
    totals, effects = found.sums.sum(axis=0), found.clustering.effects
    expected = np.array([group.target for group in found.groups])
    lows, highs = alarm.intervals(totals[COVERED] / effects, totals[WEIGHT] / effects, expected)
    listed = []
    for place, group in enumerate(found.groups):
        fall = _alarm(found, place) if found.starts[place] >= 0 else None
        listed.append(
            GroupState(
                tilt=group.name,
                low=lows[place],
                high=highs[place],
                target=round(found.targets[place], 10),
                threshold=found.floors[place],
                alarm=fall is not None,
                design_effect=effects[place],
                since=fall.since if fall else None,
                coverage_since=fall.coverage if fall else None,
                shortfall=fall.shortfall if fall else None,
                **_realised(totals[:, place]),
            )
        )
    return listed


def _alarms(found: Assessment) -> list[Alarm]:
    alarms = [_alarm(found, place) for place in np.flatnonzero(found.starts >= 0).tolist()]
    return sorted(alarms, key=lambda each: -each.shortfall)


def _alarm(found: Assessment, place: int) -> Alarm:
    start, name = found.starts[place], found.groups[place].name
    sums = found.sums[start:, :, place].sum(axis=0)
    target = round(sums[TARGET] / sums[WEIGHT], 10)
    since = datetime.fromtimestamp(3600 * int(found.hours[start]), UTC)
    rows, coverage = int(sums[ROWS]), sums[COVERED] / sums[WEIGHT]
    return Alarm(
        tilt=name,
        since=since,
        rows=rows,
        coverage=coverage,
        target=target,
        shortfall=target - coverage,
        message=f"Coverage of {f'`{name}`' if place else name} has been {coverage:.1%} since "
        f"{since:%Y-%m-%d %H:%M} UTC, on {rows:,} outcomes. That is "
        f"{100 * (target - coverage):.1f} points below the target of {100 * target:.4g}%.",
    )


def _clustering_state(clustering: Clustering) -> ClusteringState:
    period = clustering.period
    if period is None:
        message = (
            f"Outcomes are treated as independent until there are {PERIODS} periods to measure "
            "their clustering on. Until then, one bad day can raise the alarm. A period is an "
            "hour that has outcomes, or a report that was given no time."
        )
    else:
        message = (
            f"Clustering was measured by {period}: {clustering.effects[0]:,.1f} outcomes count as "
            "one."
        )
        if period != "day":
            message += (
                f" What a whole day shares is not allowed for until there are {PERIODS} days."
            )
    return ClusteringState(measured=period is not None, period=period, message=message)


def fitting_period(tallies: Tallies) -> Period:
    span = np.ptp(tallies.hours)
    return next((name for name, hours in HOURS.items() if span < FITTING_POINTS * hours), "week")


def _starts(hours: Integers, period: Period) -> Integers:
    """The first hour of the period that each hour is in."""
    if period == "month":
        months = hours.astype("datetime64[h]").astype("datetime64[M]")
        return months.astype("datetime64[h]").astype(np.int64)
    return hours - (hours - MONDAY) % HOURS[period]


def with_series(tallies: Tallies, states: list[GroupState], period: Period) -> list[Group]:
    starts, firsts = np.unique(_starts(tallies.hours, period), return_index=True)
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
        for place, state in enumerate(states)
    ]


def _realised(sums: Floats) -> dict[str, Any]:
    weight, sized = sums[WEIGHT], sums[SIZED]
    return {
        "rows": int(sums[ROWS]),
        "coverage": min(1, sums[COVERED] / weight) if weight else None,
        "mean_size": sums[SIZE] / sized if sized else None,
        "unbounded": max(0, 1 - sized / weight) if weight else None,
    }
