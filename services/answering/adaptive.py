"""The cutoffs of a calibration that adapts."""

from dataclasses import replace

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.methods import Answers, Exact, Questions, closed_answers
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.tables import Faults
from tiltproof.solvers.adaptive.tracker import Rows
from tiltproof.solvers.problem import Floats, Integers

UNSEEN = (
    " Until then, the row is treated as a typical one, and its level has no guarantee of its own."
)


class Adaptive(Exact):
    """Answers one request, at one step. With `as_issued`, each row gets the set it once had."""

    def __init__(
        self, model: Model, adaptation: Adaptation, fits: Fits, solver: BatchSolver, as_issued: bool
    ) -> None:
        super().__init__(model, fits, solver)
        self._adaptation, self._as_issued = adaptation, as_issued
        self._place = adaptation.sets.alphas.index(fits.alpha)
        self.step = adaptation.tracker.step

    def read(self, faults: Faults, features: Floats) -> None:
        self._rows, self.warnings = timed_rows(self._adaptation, faults, features, self._as_issued)

    def follow(self, first: Exact) -> None:
        assert isinstance(first, Adaptive)
        self._adaptation, self._rows = first._adaptation, first._rows

    def answer(self, side: int, questions: Questions) -> Answers:
        if side == 0:  # all sides are worked out together
            rows = self._rows._replace(features=questions.features)
            self._cutoffs = self._adaptation.set_cutoffs(rows, self._as_issued)[self._place]
        return closed_answers(self._cutoffs[side], questions)

    def answer_rows(self, questions: Questions, rows: Integers) -> Answers:
        """Its times and series are those of all the rows, so it answers them all."""
        return closed_answers(self.answer(0, questions).cutoffs[rows], questions.take(rows))

    def notes(self, calibration: Version, faults: Faults, features: Floats) -> dict[int, str]:
        return adaptive_notes(calibration, self._adaptation, faults, self._rows)


def timed_rows(
    adaptation: Adaptation, faults: Faults, features: Floats, as_issued: bool
) -> tuple[Rows, list[str]]:
    """The rows with their times and series, and a warning if new rows have no times."""
    timeline, table = adaptation.timeline, faults.table
    try:
        return timeline.read(faults, features), []
    except InvalidError:
        named = [name for name in (timeline.spec.time, timeline.spec.issued) if name]
        if as_issued or table.has(named):
            raise
    if table.has([timeline.spec.time]):  # a forecast's table often has no time of issue
        spec = timeline.spec.model_copy(update={"issued": None})
        return replace(timeline, spec=spec).read(faults, features), []
    warning = coded(
        "times_absent",
        f"The data lacks {quoted(timeline.spec.time)}, so its rows count as coming after every "
        "outcome, in no particular season. Send the times for sharper sets.",
    )
    return timeline.read(faults, features, timed=False), [warning]


def adaptive_notes(
    calibration: Version, adaptation: Adaptation, faults: Faults, rows: Rows
) -> dict[int, str]:
    """Numbers are expected to drift here, so a far one gets no note."""
    design, latest = calibration.model.design, float(adaptation.tracker.times[-1])
    found = calibration.notes.on_spellings(faults.table)
    if unseen := design.unseen_rows(rows.features):
        causes = design.explain(faults.table, unseen, calibration.findings.conditions, 0)
        found |= {row: f"{cause}{UNSEEN}" for row, cause in zip(unseen, causes, strict=True)}
    if np.count_nonzero(early := adaptation.timeline.issued_before(rows, latest)):
        when = adaptation.timeline.shown(latest)
        note = (
            f"This row was issued before the latest outcome, of {when}, which has already "
            "shaped its set. To judge past forecasts fairly, use a backtest."
        )
        found |= dict.fromkeys(np.flatnonzero(early).tolist(), note)
    return found
