"""The quantiles of a table's rows, one level at a time. Each is a cutoff of the signed error."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tiltproof.services.answering.adaptive import adaptive_notes, timed_rows
from tiltproof.services.answering.batches import UNSOLVED, BatchSolver
from tiltproof.services.answering.grid import KEPT_BYTES
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.progress import ignore
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.scores.spread import MEDIAN, Spread, is_upper, tail_of
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers, Mask, Problem, Queries


class Ladder(ABC):
    """Serves one request. Making it reads the rows, and marks the bad ones."""

    step: int | None = None
    warnings: Sequence[str] = ()

    def __init__(self, calibration: Version, faults: Faults) -> None:
        model = calibration.model
        assert isinstance(model.score, RegressionScore)
        self.calibration, self.faults, self.score = calibration, faults, model.score
        self.spread, self.features = model.score.spread(faults), model.features(faults)
        self.unsolved: Mask = np.zeros(faults.table.rows, np.bool_)
        self.unbounded: Mask = np.zeros(faults.table.rows, np.bool_)
        """Whether each row's latest cutoff was infinite, which a range would hide."""

    @abstractmethod
    def notes(self) -> dict[int, str]: ...

    @abstractmethod
    def rungs(self, asked: Sequence[float]) -> list[float]:
        """In order, the levels that those asked for must not cross."""

    @abstractmethod
    def _cutoffs(self, level: float, rows: Integers | slice) -> tuple[Floats, Floats]:
        """With their rounding errors."""

    def at(self, level: float, rows: Integers | slice = slice(None)) -> Floats:
        """One level's quantiles, which may cross those of another."""
        anchors = self.spread.anchors(level, self.calibration.model.recipe.alpha)[rows]
        cutoffs, errors = self._cutoffs(level, rows)
        scale, self.unbounded[rows] = self.spread.scale[rows], np.isinf(cutoffs)
        return self.score.quantile(anchors, scale, cutoffs, errors, is_upper(level))

    def quantiles(self, asked: Sequence[float]) -> Floats:
        """(levels, rows). Where two cross, the outer one is pushed out, which costs no coverage."""
        levels = self.rungs(asked)
        middle = middle_of(levels)
        values = np.empty((len(levels), self.faults.table.rows))
        for place in range(middle, len(levels)):
            values[place] = self.at(levels[place])
        for place in reversed(range(middle)):
            values[place] = self.at(levels[place])
        values[middle:] = np.maximum.accumulate(values[middle:])
        values[middle::-1] = np.minimum.accumulate(values[middle::-1])
        return values[[levels.index(level) for level in asked]]


def middle_of(levels: Sequence[float]) -> int:
    """The place, among levels in order, of the one that the others are pushed away from."""
    return min(sum(not is_upper(level) for level in levels), len(levels) - 1)


class FrozenLadder(Ladder):
    """A level is fitted when it is first needed, and is then cached."""

    def __init__(self, calibration: Version, faults: Faults, solver: BatchSolver) -> None:
        super().__init__(calibration, faults)
        self._solver, self._kept = solver, 0
        self._last: dict[bool, Fits] = {}

    def notes(self) -> dict[int, str]:
        return self.calibration.notes.on_rows(self.faults.table, self.features)

    def rungs(self, asked: Sequence[float]) -> list[float]:
        return frozen_rungs(asked)

    def _cutoffs(self, level: float, rows: Integers | slice) -> tuple[Floats, Floats]:
        model, features = self.calibration.model, self.features[rows]
        queries = Queries(features, _levels(model, features, level))
        cutoffs = self._solver.cutoffs(self._fits(level).sides[0], queries, model.work)
        self.unsolved[rows] |= cutoffs.errors == UNSOLVED
        return cutoffs.values, cutoffs.errors

    def _fits(self, level: float) -> Fits:
        calibration, what = self.calibration, fit_key(level)

        def find() -> Fits:
            sides = calibration.cache.find_fits(calibration, what, lambda: self._fit(level))
            return Fits(tail_of(level), tuple(sides))

        is_kept = self._kept < KEPT_BYTES or calibration.peek(what) is not None
        fits = calibration.derived(what, find) if is_kept else self._fit(level)
        self._kept += fits.nbytes
        self._last[is_upper(level)] = fits
        return fits

    def _fit(self, level: float) -> Fits:
        """It starts from the last fit on its side."""
        check_caller()
        model, started = self.calibration.model, time.perf_counter()
        problem, spread, outcomes = self._sample
        problem = problem._replace(
            scores=spread.scores(outcomes, level, model.recipe.alpha),
            levels=_levels(model, problem.features, level),
        )
        last = self._last.get(is_upper(level)) if spread.low is spread.high else None
        start = None if last is None else last.sides[0]
        fit = model.function_class.fit(problem, len(outcomes), start, ignore)
        return Fits(tail_of(level), (fit,), time.perf_counter() - started)

    @cached_property
    def _sample(self) -> tuple[Problem, Spread, Floats]:
        model, faults = self.calibration.model, Faults(self.calibration.rows())
        problem = model.problems(faults.table, model.recipe.alpha)[0]
        return problem, self.score.spread(faults), self.score.outcomes(faults)


def frozen_rungs(asked: Sequence[float]) -> list[float]:
    """The median is always among them, so that no request has a quantile on its wrong side."""
    return sorted({*asked, MEDIAN})


def fit_key(level: float) -> tuple[str, float]:
    return "quantile", level


def _levels(model: Model, features: Floats, level: float) -> Floats:
    if model.assurance is None or model.recipe.assurance is None:
        return np.full(len(features), 1 - tail_of(level))
    return model.assurance.levels(
        features, model.packing, tail_of(level), model.recipe.assurance, 1
    )


class AdaptiveLadder(Ladder):
    """The levels that are followed, at one step."""

    def __init__(self, calibration: Version, faults: Faults, adaptation: Adaptation) -> None:
        super().__init__(calibration, faults)
        self._adaptation, self.step = adaptation, adaptation.tracker.step
        self._rows, self.warnings = timed_rows(adaptation, faults, self.features, as_issued=False)

    def notes(self) -> dict[int, str]:
        return adaptive_notes(self.calibration, self._adaptation, self.faults, self._rows)

    def rungs(self, asked: Sequence[float]) -> list[float]:
        return self._adaptation.levels.levels

    def _cutoffs(self, level: float, rows: Integers | slice) -> tuple[Floats, Floats]:
        cutoffs = self._all[self._adaptation.levels.levels.index(level), rows]
        return cutoffs, np.zeros(len(cutoffs))

    @cached_property
    def _all(self) -> Floats:
        return self._adaptation.quantile_cutoffs(self._rows, self.spread, as_issued=False)


def ladder_of(calibration: Version, faults: Faults, solver: BatchSolver) -> Ladder:
    if calibration.latest is None:
        return FrozenLadder(calibration, faults, solver)
    return AdaptiveLadder(calibration, faults, calibration.latest.adaptation)
