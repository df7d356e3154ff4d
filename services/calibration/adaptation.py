"""An adaptive calibration at one step, and how a report of outcomes makes the next."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiltproof.schemas.adaptation import Adapted
from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.messages import coded
from tiltproof.services.calibration.jumps import STRAYS_IN_A_REPORT, find_jump, put_back
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Intervals, Score, Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import DAY
from tiltproof.solvers.adaptive.stored import restore_tracker, tracker_state
from tiltproof.solvers.adaptive.tracker import Rows, Tracker, TrackerSettings, start_tracker
from tiltproof.solvers.problem import Floats

MOST_GAPS = 8
UNSTORED_FAR = 60 * DAY
"""Stands in for `Timeline.far` in a state of hours or days that an earlier release stored."""


def check_adapt(recipe: Recipe, score: Score, faults: Faults) -> None:
    """Refuse a target as a time or a series, and mark the rows that have no usable time."""
    if (spec := recipe.adapt) is None:
        return
    for field in ("time", "series", "issued"):
        if (name := getattr(spec, field)) in score.targets:
            detail = f"The target {quoted(name)} is unknown when predicting. Use another column."
            raise InvalidError.at(f"/adapt/{field}", detail)
    Timeline.of(spec, faults.table).read(faults, np.zeros((faults.table.rows, 0)))


@dataclass(frozen=True)
class Adaptation:
    timeline: Timeline
    settings: TrackerSettings
    tracker: Tracker
    gaps: tuple[tuple[float, float], ...] = ()
    """The latest stretches of time that the clock jumped over."""
    undone: int = 0
    """How many steps were taken back."""

    @property
    def revision(self) -> int:
        """It grows by one with each step, forwards or back."""
        return self.tracker.step + 2 * self.undone

    @classmethod
    def start(cls, model: Model, table: Table) -> "Adaptation":
        assert model.recipe.adapt is not None
        timeline, faults = Timeline.of(model.recipe.adapt, table), Faults(table)
        rows, settings = (
            timeline.read(faults, model.features(faults, labelled=True)),
            _settings(model),
        )
        if jump := find_jump(rows.times, None, timeline.far):
            rows = _no_later(rows, jump.start)
        return cls(
            timeline, settings, start_tracker(settings, rows, np.array(model.score.scores(faults)))
        )

    def state(self) -> dict[str, Any]:
        """As JSON. It is a stored format."""
        timeline = {"dated": self.timeline.dated, "calendars": list(self.timeline.calendars)}
        jumps = {"far": self.timeline.far, "gaps": list(map(list, self.gaps))}
        return timeline | jumps | tracker_state(self.tracker)

    @classmethod
    def restore(cls, model: Model, state: dict[str, Any]) -> "Adaptation":
        """Raises ValueError if the state cannot be this model's."""
        assert model.recipe.adapt is not None
        calendars = tuple(state["calendars"])
        far = state.get("far") or (UNSTORED_FAR if "weekday" in calendars else None)
        timeline = Timeline(model.recipe.adapt, state["dated"], calendars, far)
        tracker = restore_tracker(state, len(model.score.sides), model.width)
        gaps = tuple(map(tuple, state.get("gaps", ())))
        undone = (state.get("revision", tracker.step) - tracker.step) // 2
        return cls(timeline, _settings(model), tracker, gaps, undone)

    def after(self, model: Model, table: Table, missed: Floats) -> "Adaptation":
        """The next step, from labelled rows and the misses of the sets that they were served."""
        faults = Faults(table)
        rows = self.timeline.read(faults, model.features(faults, labelled=True))
        scores = np.array(model.score.scores(faults))
        if faults:  # no set could have held these, as with a label that the model lacks
            kept = np.flatnonzero(~faults.rows)
            rows, scores, missed = rows.take(kept), scores[:, kept], missed[:, kept]
        if not len(rows.times):
            return replace(self, tracker=replace(self.tracker, step=self.tracker.step + 1))
        tracker, gaps = self._clock_for(rows.times)
        if jump := find_jump(rows.times, float(tracker.times[-1]), self.timeline.far):
            if jump.rows < STRAYS_IN_A_REPORT * len(rows.times):
                rows = _no_later(rows, jump.start)
            else:
                gaps = (*gaps, (jump.start, jump.end))[-MOST_GAPS:]
        return replace(self, tracker=tracker.after(self.settings, rows, scores, missed), gaps=gaps)

    def time_warnings(self, table: Table, reported: bool) -> list[str]:
        """Of times far ahead of the others, in a report or else in the calibration's rows."""
        column, shown = self.timeline.spec.time, self.timeline.shown
        times = self.timeline.times(Faults(table), column)
        clock = float(self._clock_for(times)[0].times[-1]) if reported else None
        if (jump := find_jump(times, clock, self.timeline.far)) is None:
            return []
        effect = f"They count as of {shown(jump.start)}."
        if reported and jump.rows >= STRAYS_IN_A_REPORT * table.rows:
            effect = "The sets follow the earlier times again if those return."
        text = (
            f"In {jump.rows:,} of {table.rows:,} rows, {quoted(column)} is {shown(jump.end)} or "
            f"later, far ahead of the time before, {shown(jump.start)}. {effect} Check for a "
            "mistyped time."
        )
        return [coded("time_far_ahead", text)]

    def _clock_for(self, times: Floats) -> tuple[Tracker, tuple[tuple[float, float], ...]]:
        """The tracker and its gaps, with the clock put back if these times fall into a gap."""
        middle = np.median(times) if self.gaps else np.nan
        for place, (start, end) in enumerate(self.gaps):
            if start < middle < end:
                return put_back(self.tracker, start), self.gaps[:place]
        return self.tracker, self.gaps

    def describe(self, guarantee: str) -> Adapted:
        return Adapted(
            step=self.tracker.step,
            latest=self.timeline.shown(float(self.tracker.times[-1])),
            series=len(self.tracker.series),
            window=len(self.tracker.window),
            guarantee=guarantee,
        )


def _no_later(rows: Rows, time: float) -> Rows:
    known = np.minimum(rows.known, np.nextafter(time, -np.inf))
    return rows._replace(times=np.minimum(rows.times, time), known=known)


def _settings(model: Model) -> TrackerSettings:
    assert model.recipe.adapt is not None
    alpha, window = model.recipe.alpha / len(model.score.sides), model.recipe.adapt.window
    return TrackerSettings(alpha, window, bounded=model.score.bounded)


def side_misses(score: Score, sets: Sets, faults: Faults) -> Floats:
    """(sides, rows): 1 where the outcome is beyond that side of its set."""
    missed = 1 - sets.covers(faults).astype(np.float64)
    if len(score.sides) == 1:
        return missed[None]
    assert isinstance(sets, Intervals)
    below = sets.outcome.read(faults) <= sets.lower
    return np.array([missed * below, missed * ~below])


class Latest:
    """The newest revision of one calibration that this process knows. It never goes back."""

    def __init__(self, adaptation: Adaptation) -> None:
        self.adaptation, self._lock = adaptation, threading.Lock()

    @property
    def step(self) -> int:
        return self.adaptation.tracker.step

    @property
    def revision(self) -> int:
        return self.adaptation.revision

    def advance(self, adaptation: Adaptation) -> None:
        with self._lock:
            if adaptation.revision > self.revision:
                self.adaptation = adaptation
