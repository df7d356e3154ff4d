"""The ways to find cutoffs: the exact one, two by refitting, and two baselines."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.batches import UNSOLVED, BatchSolver
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import Meter, check_caller
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.progress import ignore
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Fit, Floats, Integers, Mask, Problem, Queries, SolverError
from tiltproof.solvers.refit import NewRow, Refitter

MOST_REFITTED_ROWS = 50_000_000
"""Fits times their rows in one request. A server also bounds their measured time."""
FITS_A_CUTOFF = {"bisection": 40, "conservative": 1}


class Questions(NamedTuple):
    """What one side of the score is asked about a batch of rows."""

    features: Floats
    levels: Floats
    thresholds: Floats
    keys: Floats | None
    """None for deterministic sets."""

    def take(self, rows: Integers) -> "Questions":
        if len(rows) == len(self.levels):
            return self
        keys = None if self.keys is None else self.keys[rows]
        return Questions(self.features[rows], self.levels[rows], self.thresholds[rows], keys)


def questions_of(
    features: Floats, levels: Floats, draws: list[Floats] | None, sides: int
) -> list[Questions]:
    """For each side. A randomised row has a draw for each side's threshold, then for each key."""
    if draws is None:
        return [Questions(features, levels, levels, None)] * sides
    return [
        Questions(features, levels, levels - draws[side], draws[sides + side])
        for side in range(sides)
    ]


class Answers(NamedTuple):
    cutoffs: Floats
    closed: Mask | None
    """For randomised sets, whether a score equal to the cutoff belongs."""
    errors: Floats
    """The rounding error of each cutoff, or UNSOLVED."""


class Exact:
    """The warm-started solve. On the split model, it is split conformal."""

    step: int | None = None
    warnings: Sequence[str] = ()

    def __init__(self, model: Model, fits: Fits, solver: BatchSolver) -> None:
        self.model, self.fits, self._solver = model, fits, solver

    def read(self, faults: Faults, features: Floats) -> None:
        """Read whatever else the method needs of the rows, and mark the bad ones."""

    def follow(self, first: "Exact") -> None:
        """Take over what the method of the request's first level has read."""

    def notes(self, calibration: Version, faults: Faults, features: Floats) -> dict[int, str]:
        return calibration.notes.on_rows(faults.table, features)

    def answer(self, side: int, questions: Questions) -> Answers:
        queries = Queries(questions.features, questions.thresholds)
        cutoffs = self._solver.cutoffs(self.fits.sides[side], queries, self.model.work)
        closed = None if questions.keys is None else questions.keys < cutoffs.keys
        return Answers(cutoffs.values, closed, cutoffs.errors)

    def answer_rows(self, questions: Questions, rows: Integers) -> Answers:
        """For some of the rows of a score with one side."""
        return self.answer(0, questions.take(rows))


class QuantileRegression(Exact):
    """The calibration fit itself, with no correction for the new row."""

    def answer(self, side: int, questions: Questions) -> Answers:
        fit, features = self.fits.sides[side], questions.features
        return closed_answers(
            np.where(fit.spans(features), fit.fitted(features), np.inf), questions
        )


class Refitting(Exact):
    """`bisection` and `conservative`, which fit the calibration's rows again with each new row."""

    def __init__(
        self,
        model: Model,
        fits: Fits,
        solver: BatchSolver,
        rows: Table,
        request: PredictRequest,
        new_rows: int,
    ) -> None:
        super().__init__(model, fits, solver)
        cutoffs = len(fits.sides) * model.source.cutoffs_a_side
        most = max(1, MOST_REFITTED_ROWS // (FITS_A_CUTOFF[request.method] * cutoffs * rows.rows))
        if new_rows > most:
            raise InvalidError.at(
                "/method",
                f"{request.method} fits the calibration again for each row, so it takes at most "
                f"{most:,} rows a request here. Send fewer, or use the exact method.",
            )
        problems = model.problems(rows, fits.alpha)
        self._bound = request.score_bound
        largest = max(float(problem.scores.max()) for problem in problems)
        if self._bound is not None and self._bound < largest:
            raise InvalidError.at(
                "/score_bound",
                f"score_bound is {self._bound:g}, but a calibration row has a score of size "
                f"{largest:g}. Give a bound that no score can pass.",
            )

        def refit(problem: Problem, start: Fit) -> Fit:
            check_caller()
            return model.function_class.fit(problem, rows.rows, start, ignore)

        self._refitters = [
            Refitter(problem, fit, refit) for problem, fit in zip(problems, fits.sides, strict=True)
        ]

    def answer(self, side: int, questions: Questions) -> Answers:
        refitter = self._refitters[side]
        keys = np.zeros(len(questions.levels)) if questions.keys is None else questions.keys
        rows = list(map(NewRow, questions.features, questions.levels, questions.thresholds, keys))
        if self._bound is None:
            # Whether a cutoff is infinite does not depend on the score, so no search can tell.
            answers = super().answer(side, questions)
        else:
            answers = closed_answers(np.zeros(len(rows)), questions)
        cutoffs, closed, errors = answers
        for place in _metered(np.flatnonzero(np.isfinite(cutoffs)).tolist()):
            try:
                if self._bound is not None:
                    cutoffs[place] = refitter.conservative(rows[place], self._bound)
                    continue
                exact = cutoffs[place]
                cutoffs[place], belongs = refitter.bisect(rows[place])
                errors[place] += abs(cutoffs[place] - exact)
                if closed is not None and belongs is not None:
                    closed[place] = belongs
            except SolverError:
                cutoffs[place], errors[place] = np.inf, UNSOLVED
        return answers


def _metered(places: list[int]) -> Iterator[int]:
    meter = Meter(len(places))
    for place in places:
        started = time.thread_time()
        yield place
        meter.add(1, time.thread_time() - started)


def closed_answers(cutoffs: Floats, questions: Questions) -> Answers:
    closed = None if questions.keys is None else np.ones(len(cutoffs), np.bool_)
    return Answers(cutoffs, closed, np.zeros(len(cutoffs)))


def check_method(request: PredictRequest, model: Model) -> None:
    if (request.method == "conservative") != (request.score_bound is not None):
        raise InvalidError.at(
            "/score_bound",
            "score_bound goes with " + cure("method", "conservative") + ". Give both, or neither.",
        )
    if request.alpha is not None:
        model.source.check_sets("alpha", [request.alpha])
    if request.alphas is not None:
        if request.alpha is not None:
            detail = "Give " + cure("alpha") + " or " + cure("alphas") + ", and not both."
            raise InvalidError.at("/alphas", detail)
        if len(set(request.alphas)) < len(request.alphas):
            raise InvalidError.at("/alphas", cure("alphas") + " has a level twice. Give each once.")
        model.source.check_sets("alphas", request.alphas)
    if request.method not in ("exact", "split"):
        model.source.check("method")
