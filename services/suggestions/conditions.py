"""Write conditions whose every group has enough calibration rows, and suggest a few."""

import math
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.expressions.syntax import text_literal
from tiltproof.services.model.scores import Score
from tiltproof.services.tables import Column, Faults, Table, clues
from tiltproof.services.tables.clues import Sample, says
from tiltproof.services.tables.dates import DAY, date_part
from tiltproof.services.tables.leaks import as_numbers, leaking
from tiltproof.services.tables.roles import named_as_fold
from tiltproof.solvers.problem import Floats

SUGGESTED = 3
MOST_GROUPS, MOST_NAMED, MOST_BINS, FEW_VALUES = 100, 10, 5, 12
ROOM = 4
"""A group is to have this many times the rows that one finite set needs."""
MONTH, SHORTEST_MONTH = 30.44, 28
CYCLES = {"weekday": (7, 7), "month": (12, 365), "hour": (24, 1)}
"""How many values each part of a date has, and the days in which they all come round."""


class Offer(NamedTuple):
    condition: str
    groups: int


def safe_conditions(table: Table, share: float, needed: int) -> dict[str, Offer]:
    """For each column that can be cut into large enough groups, the condition that does so.

    `share` of the table's rows will calibrate, and a finite set needs `needed` of them.
    """
    found = {name: _offer(name, table.column(name), share, needed) for name in table.names}
    return {name: offer for name, offer in found.items() if offer}


def safe_periods(table: Table, share: float, needed: int) -> dict[str, list[str]]:
    """For each column of dates, the parts of the calendar in which later rows will find a group."""
    found = {}
    for name in table.names:
        if (column := table.column(name)).kind == "date":
            seconds = column.dates()
            seconds = seconds[np.isfinite(seconds)]
            found[name] = [part for part in CYCLES if _is_covered(seconds, part, needed / share)]
    return found


def horizon_condition(
    table: Table, adapt: AdaptSpec | None, share: float, needed: int
) -> str | None:
    """Errors grow with the horizon, which no column holds: it is the time less the issue time."""
    if adapt is None or adapt.issued is None:
        return None
    timeline, faults = Timeline.of(adapt, table), Faults(table)
    times, issues = timeline.times(faults, adapt.time), timeline.times(faults, adapt.issued)
    if faults.rows.all():
        return None
    leads = np.where(faults.rows, np.nan, times - issues)
    text = f"{column_reference(adapt.time)} - {column_reference(adapt.issued)}"
    if timeline.dated:
        leads /= DAY
        gaps = np.diff(np.unique(times[~faults.rows])) / DAY
        if len(gaps) and gaps.min() >= SHORTEST_MONTH and np.ptp(gaps) > 0:
            # Months differ in length, so one horizon has several counts of days.
            text, leads = f"round(({text}) / {MONTH})", np.rint(leads / MONTH)
    counts = np.unique(leads[~faults.rows], return_counts=True)[1]
    if len(counts) < 2:
        return None
    if len(counts) <= MOST_GROUPS and share * counts.min() >= ROOM * needed:
        return f"category({text})"
    offer = _ranges(text, leads, share, ROOM * needed)
    return offer.condition if offer else None


def unit_conditions(names: list[str | None], safe: dict[str, Offer]) -> dict[str, str]:
    """A group for each series or cluster, where `safe` does not give that already."""
    found = {name: f"category({column_reference(name)})" for name in names if name is not None}
    given = {offer.condition for offer in safe.values()}
    return {name: condition for name, condition in found.items() if condition not in given}


def _is_covered(seconds: Floats, part: str, fewest: float) -> bool:
    """A value that two whole cycles lack, as Sunday may be, is taken never to come."""
    counts = np.unique(date_part(part, seconds), return_counts=True)[1]
    if len(counts) < 2 or counts.min() < fewest:
        return False
    values, days = CYCLES[part]
    return len(counts) == values or bool(np.ptp(seconds) >= 2 * days * 86_400)


def _offer(name: str, column: Column, share: float, needed: int) -> Offer | None:
    if column.kind in ("vector", "date"):
        return None
    if column.kind == "number" and len(np.unique(column.numbers())) > FEW_VALUES:
        return _ranges(column_reference(name), column.numbers(), share, ROOM * needed)
    return _levels(column_reference(name), column, share, needed)


def _ranges(reference: str, values: Floats, share: float, fewest: int) -> Offer | None:
    missing = int(np.count_nonzero(~np.isfinite(values)))
    bins = min(MOST_BINS, int(share * (len(values) - missing) / fewest))
    if bins < 2 or np.unique(values, return_counts=True)[1].max() > len(values) / bins:
        return None
    cut = f"bins({reference}, {bins})"
    if not missing:
        return Offer(cut, bins)
    return Offer(f"category({cut})", bins + 1) if share * missing >= fewest else None


def _levels(reference: str, column: Column, share: float, needed: int) -> Offer | None:
    codes, names = column.levels()
    counts = np.bincount(codes) * share
    order = np.argsort(-counts, kind="stable")
    counts, fewest = counts[order], ROOM * needed
    kept = min(int(np.count_nonzero(counts >= fewest)), MOST_GROUPS)
    if kept == len(counts):
        return Offer(f"category({reference})", kept) if kept > 1 else None
    # The pool must be large too, and no level so near the limit that luck could empty the pool.
    for place in range(kept, 0, -1):
        limit = math.ceil((counts[place - 1] + counts[place]) / 2)
        rare = counts[place:]
        surely = rare[rare + 2.5 * np.sqrt(rare * (1 - share)) < limit]
        if surely.sum() >= fewest * 0.75:
            return Offer(f"category({reference}, min_count={limit})", place + 1)
    # Too few rows are rare to make a pool, so they join the smallest of the common levels.
    common = [name for place in order[: max(kept - 1, 0)] if (name := names[place]) is not None]
    if column.kind != "text" or not 0 < len(common) <= MOST_NAMED:
        return None
    groups = [f"{reference} == {text_literal(name)}" for name in common]
    return Offer(f"category({', '.join(groups)})" if groups[1:] else groups[0], len(groups) + 1)


def suggested_columns(
    sample: Sample, score: Score, safe: dict[str, Offer], room: float
) -> list[str]:
    """Columns of few levels, first those that the model's output differs most between.

    They are not ranked by the errors, which would tune the conditions to the calibration's rows.
    Together they make no more groups than the calibration has `room` for.
    """
    table = sample.table
    names = [
        name
        for name in safe
        if table.column(name).kind != "number"
        and name not in score.columns
        and not named_as_fold(name)
        and not says(name, clues.ERROR | clues.TRUTH | clues.PREDICTION)
        and len(table.column(name).levels().names) <= MOST_GROUPS
    ]
    everyone = np.arange(table.rows)
    outcomes = [as_numbers(table.column(name), everyone) for name in score.targets[:1]]
    leaks = leaking(table, names, everyone, outcomes)
    output = np.zeros(table.rows)
    if score.inputs:  # a raw score reads no output of a model
        output = sample.numbers.get(score.inputs[0], output)
    ranks = np.unique(output, return_inverse=True)[1].astype(np.float64)

    def difference(name: str) -> float:
        codes = table.column(name).levels().codes
        between = np.bincount(codes, ranks - ranks.mean()) ** 2 / np.bincount(codes)
        return float(between.sum() / np.sqrt(len(between)))

    ranked = sorted((name for name in names if name not in leaks), key=difference, reverse=True)
    if score.labels is None and len(score.inputs) == 1 and score.inputs[0] in safe:
        ranked.insert(0, score.inputs[0])
    chosen: list[str] = []
    for name in ranked:
        if len(chosen) < SUGGESTED and sum(safe[each].groups for each in [*chosen, name]) <= room:
            chosen.append(name)
    return chosen
