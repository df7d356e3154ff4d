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
        self.step = adaptation.tracker.step

    def read(self, faults: Faults, features: Floats) -> None:
        timeline, table = self._adaptation.timeline, faults.table
        try:
            self._rows = timeline.read(faults, features)
        except InvalidError:
            named = [name for name in (timeline.spec.time, timeline.spec.issued) if name]
            if self._as_issued or table.has(named):
                raise
            if table.has([timeline.spec.time]):  # a forecast's table often has no time of issue
                spec = timeline.spec.model_copy(update={"issued": None})
                self._rows = replace(timeline, spec=spec).read(faults, features)
                return
            self._rows = timeline.read(faults, features, timed=False)
            self.warnings = [
                coded(
                    "times_absent",
                    f"The data lacks {quoted(timeline.spec.time)}, so its rows count as coming "
                    "after every outcome, in no particular season. Send the times for sharper "
                    "sets.",
                )
            ]

    def answer(self, side: int, questions: Questions) -> Answers:
        tracker, settings = self._adaptation.tracker, self._adaptation.settings
        if side == 0:  # all sides are worked out together
            find = tracker.as_issued if self._as_issued else tracker.cutoffs
            self._cutoffs = find(settings, self._rows._replace(features=questions.features))
        return closed_answers(self._cutoffs[side], questions)

    def answer_rows(self, questions: Questions, rows: Integers) -> Answers:
        """Its times and series are those of all the rows, so it answers them all."""
        return closed_answers(self.answer(0, questions).cutoffs[rows], questions.take(rows))

    def notes(self, calibration: Version, faults: Faults, features: Floats) -> dict[int, str]:
        """Numbers are expected to drift here, so a far one gets no note."""
        latest = self._adaptation.tracker.times[-1]
        found = calibration.notes.on_spellings(faults.table)
        if unseen := self.model.design.unseen_rows(features):
            causes = self.model.design.explain(
                faults.table, unseen, calibration.findings.conditions, 0
            )
            found |= {row: f"{cause}{UNSEEN}" for row, cause in zip(unseen, causes, strict=True)}
        if np.count_nonzero(early := self._rows.known < latest):
            when = self._adaptation.timeline.shown(float(latest))
            note = (
                f"This row was issued before the latest outcome, of {when}, which has already "
                "shaped its set. To judge past forecasts fairly, use a backtest."
            )
            found |= dict.fromkeys(np.flatnonzero(early).tolist(), note)
        return found
