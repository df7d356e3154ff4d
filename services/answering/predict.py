"""Compute the sets of a table's rows, at one level or at several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.methods import Answers, Exact, Questions, questions_of
from tiltproof.services.answering.nesting import widened
from tiltproof.services.answering.randomness import row_draws
from tiltproof.services.answering.reasons import reasons
from tiltproof.services.answering.results import Results, read_echoes, valid_notes
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import expect_batches
from tiltproof.services.fitting.warnings.general import alpha_warnings
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores import Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers


@dataclass
class Prediction(Results):
    """A set for each row, at one level."""

    alpha: float
    sets: Sets
    reasons: dict[int, str]
    """For each valid row whose set is unbounded or empty."""
    step: int | None

    @property
    def alphas(self) -> list[float]:
        return [self.alpha]

    def about(self) -> dict[str, Any]:
        about = self.calibration.about(self.alpha)
        return about if self.step is None else about | {"step": self.step}

    def counts(self) -> dict[str, int]:
        return super().counts() if self.reasons or self.faults else {"ok": self.faults.table.rows}

    def status_codes(self) -> Integers:
        return np.select([self.faults.rows, self.sets.empty, self.sets.infinite], [3, 2, 1])

    def all_reasons(self) -> dict[int, str]:
        return self.reasons | super().all_reasons()

    def fields(self) -> dict[str, Any]:
        return self.sets.columns()

    def types(self) -> dict[str, Any]:
        return self.sets.types()

    def text_bytes(self) -> int:
        return self.sets.text_bytes()

    def values(self) -> dict[str, Any]:
        invalid, columns = self.faults.rows, self.sets.columns()
        for name, values in columns.items():
            if isinstance(values, list):
                for row in np.flatnonzero(invalid).tolist():
                    values[row] = None
            elif values.dtype.kind == "b":
                columns[name] = values & ~invalid
            else:
                absent = np.isinf(values) if name.endswith("cutoff") else self.sets.empty
                columns[name] = np.where(absent | invalid, np.nan, values)
        return columns

    def records(self) -> list[dict[str, Any]]:
        results = self.sets.results()
        for row, reason in self.reasons.items():
            results[row]["reason"] = reason
        return results

    def records_at(self, rows: Integers) -> list[dict[str, Any]]:
        found = zip(self.sets.take(rows).results(), rows.tolist(), strict=True)
        return [each | {"reason": self.reasons.get(row)} for each, row in found]


def predict(
    calibration: Version, methods: Sequence[Exact], request: PredictRequest, table: Table
) -> list[Prediction]:
    """A prediction at each method's level. They come by falling α, and each holds those before."""
    first = methods[0]
    model, sides = first.model, len(first.fits.sides)
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    inputs, features = model.score.read(faults), model.features(faults)
    levels = model.levels(faults, first.fits.alpha)
    first.read(faults, features)
    for column in echoes.values():
        table.column(column)  # a wrong name is refused before the work
    draws = row_draws(faults, 2 * sides, request) if model.recipe.randomize else None
    if request.invalid_rows == "error":
        faults.refuse()

    notes = valid_notes(first.notes(calibration, faults, features), faults)
    # Only the smallest of several levels can be a confidence that was given as an alpha.
    asked = min(request.alphas) if request.alphas else request.alpha
    warnings = [*table.notes, *alpha_warnings(asked), *first.warnings]
    shared = calibration, faults, echoes, notes, warnings
    predictions: list[Prediction] = []
    inner: list[Answers] = []
    expect_batches(len(methods) * (len(model.labels) or sides))
    for method in methods:
        if inner:
            levels = model.levels(faults, method.fits.alpha)
        own = _answers(method, features, levels, draws)
        answers = list(map(widened, own, inner)) if inner else own
        sets = _sets(model, inputs, answers)
        if inner:
            sets.hold(predictions[-1].sets)
            if not model.recipe.allow_empty:  # its own cutoffs may have left an empty set to fill
                sets.hold(_sets(model, inputs, own))
        why = reasons(calibration, method, faults, features, answers, sets)
        predictions.append(Prediction(*shared, method.fits.alpha, sets, why, method.step))
        inner = answers
    return predictions


def _sets(model: Model, inputs: Any, answers: list[Answers]) -> Sets:
    cutoffs, errors = [each.cutoffs for each in answers], [each.errors for each in answers]
    closed = [each.closed for each in answers if each.closed is not None] or None
    return model.score.sets(inputs, cutoffs, closed, model.recipe.allow_empty, errors)


def _answers(
    method: Exact, features: Floats, levels: Floats, draws: list[Floats] | None
) -> list[Answers]:
    asked = questions_of(features, levels, draws, len(method.fits.sides))
    if method.model.labels:
        return [_by_label(method, asked[0])]
    return [method.answer(side, questions) for side, questions in enumerate(asked)]


def _by_label(method: Exact, questions: Questions) -> Answers:
    """A cutoff for each row and label. A label that the calibration never saw is always in."""
    model, features = method.model, questions.features
    shape = len(features), len(model.score.labels or ())
    cutoffs, closed = np.full(shape, np.inf), np.ones(shape, np.bool_)
    errors = np.zeros(shape)
    for term, label in enumerate(model.labels, model.design.width):
        features[:, term] = 1.0
        cutoffs[:, label], belongs, errors[:, label] = method.answer(0, questions)
        features[:, term] = 0.0
        if belongs is not None:
            closed[:, label] = belongs
    return Answers(cutoffs, None if questions.keys is None else closed, errors)
