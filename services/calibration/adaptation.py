"""An adaptive calibration at one step, and how a report of outcomes makes the next."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tiltproof.schemas.adaptation import Adapted
from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.following import FollowedQuantiles, FollowedSets
from tiltproof.services.calibration.jumps import STRAYS_IN_A_REPORT, find_jump, put_back
from tiltproof.services.calibration.timeline import Timeline
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Intervals, Score, Sets
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.scores.spread import Spread
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import DAY
from tiltproof.solvers.adaptive.stored import restore_tracker, tracker_state
from tiltproof.solvers.adaptive.tracker import Rows, Tracker, start_tracker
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
    if spec.lead is not None and spec.issued is not None:
        detail = "Give " + cure("adapt.issued") + " or " + cure("adapt.lead") + ", and not both."
        raise InvalidError.at("/adapt/lead", detail, "incompatible")
    Timeline.of(spec, faults.table).read(faults, np.zeros((faults.table.rows, 0)))


@dataclass(frozen=True)
class Adaptation:
    timeline: Timeline
    sets: FollowedSets
    levels: FollowedQuantiles
    tracker: Tracker
    gaps: tuple[tuple[float, float], ...] = ()
    """The latest stretches of time that the clock jumped over."""
    quantile_tracker: Tracker | None = None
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
        rows = timeline.read(faults, model.features(faults, labelled=True))
        if jump := find_jump(rows.times, None, timeline.far):
            rows = _no_later(rows, jump.start)
        (sets, levels), own = _followed(model), np.array(model.score.scores(faults))
        tracker, of_quantiles = start_tracker(sets.settings, rows, sets.for_each(own), own), None
        if levels.levels:
            scores = levels.scores(*_spread_and_outcomes(model, faults))
            of_quantiles = start_tracker(levels.settings, rows, *scores)
        return cls(timeline.with_periods(rows.times), sets, levels, tracker, (), of_quantiles)

    def state(self) -> dict[str, Any]:
        """As JSON. It is a stored format."""
        timeline = {"dated": self.timeline.dated, "calendars": list(self.timeline.calendars)}
        jumps = {"far": self.timeline.far, "gaps": list(map(list, self.gaps))}
        state = timeline | jumps | tracker_state(self.tracker)
        if self.timeline.periods:
            state["periods"] = list(self.timeline.periods)
        if self.quantile_tracker is not None:
            state["quantiles"] = tracker_state(self.quantile_tracker)
        return state

    @classmethod
    def restore(cls, model: Model, state: dict[str, Any]) -> "Adaptation":
        """Raises ValueError if the state cannot be this model's."""
        assert model.recipe.adapt is not None
        calendars = tuple(state["calendars"])
        far = state.get("far") or (UNSTORED_FAR if "weekday" in calendars else None)
        periods = tuple(sorted(set(state.get("periods", ()))))
        timeline = Timeline(model.recipe.adapt, state["dated"], calendars, far, periods)
        (sets, levels), of_quantiles = _followed(model), None
        tracker = restore_tracker(state, len(sets.settings.alphas), model.width)
        if levels.levels:
            if not state.get("quantiles"):
                raise ValueError("The quantiles have no state.")
            of_quantiles = restore_tracker(state["quantiles"], len(levels.levels), model.width)
        gaps = tuple(map(tuple, state.get("gaps", ())))
        undone = (state.get("revision", tracker.step) - tracker.step) // 2
        return cls(timeline, sets, levels, tracker, gaps, of_quantiles, undone)

    def set_cutoffs(self, rows: Rows, as_issued: bool) -> Floats:
        """(alphas, sides, rows), at the present step or as the rows once had them."""
        find = self.tracker.as_issued if as_issued else self.tracker.cutoffs
        return self.sets.nested(find(self.sets.settings, rows))

    def quantile_cutoffs(self, rows: Rows, spread: Spread, as_issued: bool) -> Floats:
        """(levels, rows), in the same way."""
        tracker = self.quantile_tracker
        assert tracker is not None
        find = tracker.as_issued if as_issued else tracker.cutoffs
        return self.levels.uncrossed(spread, find(self.levels.settings, rows))

    def after(self, model: Model, table: Table, missed: Floats) -> "Adaptation":
        """The next step, from labelled rows and the misses of the sets that they were served.

        Those are at the calibration's own α. Where they are NaN, and at other levels, a row is
        judged as it was issued.
        """
        faults = Faults(table)
        rows = self.timeline.read(faults, model.features(faults, labelled=True))
        scores = np.array(model.score.scores(faults))
        if faults:  # no set could have held these, as with a label that the model lacks
            kept = np.flatnonzero(~faults.rows)
            rows, scores, missed = rows.take(kept), scores[:, kept], missed[:, kept]
            faults = Faults(table.take(kept))
        if not len(rows.times):
            return replace(self, tracker=replace(self.tracker, step=self.tracker.step + 1))
        before = self._clock_for(rows.times)
        gaps = before.gaps
        if jump := find_jump(rows.times, float(before.tracker.times[-1]), self.timeline.far):
            if jump.rows < STRAYS_IN_A_REPORT * len(rows.times):
                rows = _no_later(rows, jump.start)
            else:
                gaps = (*gaps, (jump.start, jump.end))[-MOST_GAPS:]
        return replace(
            self,
            timeline=self.timeline.with_periods(rows.times),
            tracker=before._sets_after(rows, scores, missed),
            quantile_tracker=before._quantiles_after(model, faults, rows),
            gaps=gaps,
        )

    def _sets_after(self, rows: Rows, scores: Floats, missed: Floats) -> Tracker:
        if len(self.sets.alphas) > 1 or np.isnan(missed).any():
            own, *further = scores > self.set_cutoffs(rows, as_issued=True)
            missed = np.concatenate([np.where(np.isnan(missed), own, missed), *further])
        every = self.sets.for_each(scores)
        return self.tracker.after(self.sets.settings, rows, every, missed, scores)

    def _quantiles_after(self, model: Model, faults: Faults, rows: Rows) -> Tracker | None:
        """Misses are counted before clipping and rounding, which can only remove some.

        Otherwise a median of 0, which no count can fall short of, would run up an endless surplus.
        """
        if self.quantile_tracker is None:
            return None
        spread, outcomes = _spread_and_outcomes(model, faults)
        scores, errors = self.levels.scores(spread, outcomes)
        missed = (scores > self.quantile_cutoffs(rows, spread, as_issued=True)).astype(np.float64)
        return self.quantile_tracker.after(self.levels.settings, rows, scores, missed, errors)

    def time_warnings(self, table: Table, reported: bool) -> list[str]:
        """Of times far ahead of the others, in a report or else in the calibration's rows."""
        column, shown = self.timeline.spec.time, self.timeline.shown
        times = self.timeline.times(Faults(table), column)
        clock = float(self._clock_for(times).tracker.times[-1]) if reported else None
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

    def _clock_for(self, times: Floats) -> "Adaptation":
        """The same state, with the clock put back if these times fall into a gap."""
        middle = np.median(times) if self.gaps else np.nan
        for place, (start, end) in enumerate(self.gaps):
            if start < middle < end:
                return replace(
                    self,
                    tracker=put_back(self.tracker, start),
                    quantile_tracker=self.quantile_tracker
                    and put_back(self.quantile_tracker, start),
                    gaps=self.gaps[:place],
                )
        return self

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


def _followed(model: Model) -> tuple[FollowedSets, FollowedQuantiles]:
    sets = FollowedSets(model.recipe, len(model.score.sides), model.score.bounded)
    return sets, FollowedQuantiles(model.recipe)


def _spread_and_outcomes(model: Model, faults: Faults) -> tuple[Spread, Floats]:
    assert isinstance(model.score, RegressionScore)
    return model.score.spread(faults), model.score.outcomes(faults)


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
