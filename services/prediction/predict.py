"""Compute the sets of a table's rows."""

from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from tiltproof.schemas.messages import dumped_cures
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.doubts.warnings import alpha_warnings
from tiltproof.services.prediction.methods import Answers, Exact, Questions
from tiltproof.services.prediction.randomness import row_draws
from tiltproof.services.prediction.reasons import reasons
from tiltproof.services.scores import Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Integers

STATUSES = ["ok", "unbounded", "empty", "invalid"]


class Prediction(NamedTuple):
    calibration: Calibration
    alpha: float
    sets: Sets
    """A set for every row. That of a row with a fault means nothing."""
    faults: Faults
    reasons: dict[int, str]
    """For each valid row whose set is unbounded or empty."""
    echoes: dict[str, str]
    """Fields of the results that repeat a column of the request, and its name."""
    notes: dict[int, str]
    """For each valid row whose set deserves doubt."""
    warnings: list[str]
    step: int | None

    def counts(self) -> dict[str, int]:
        """How many rows have each status. An unusual status may be absent if no row has it."""
        rows = self.faults.table.rows
        if not (self.reasons or self.faults):
            return {"ok": rows}
        counts = np.bincount(self.status_codes(), minlength=len(STATUSES))
        return dict(zip(STATUSES, counts.tolist(), strict=True))

    def status_codes(self) -> Integers:
        """The place of each row's status in STATUSES."""
        return np.select([self.faults.rows, self.sets.empty, self.sets.infinite], [3, 2, 1])

    def all_reasons(self) -> dict[int, str]:
        """The reason of each row whose status is not `ok`."""
        invalid = np.flatnonzero(self.faults.rows).tolist()
        return self.reasons | {row: self.faults.place(row)["detail"] for row in invalid}

    def columns(self) -> dict[str, Any]:
        """The results by field, as the client gives them: NaN or None where a row has no value."""
        table, invalid, columns = self.faults.table, self.faults.rows, self.sets.columns()
        for name, values in columns.items():
            if isinstance(values, list):
                for row in np.flatnonzero(invalid).tolist():
                    values[row] = None
            elif values.dtype.kind == "b":
                columns[name] = values & ~invalid
            else:
                absent = np.isinf(values) if name.endswith("cutoff") else self.sets.empty
                columns[name] = np.where(absent | invalid, np.nan, values)
        if "alpha" in self.echoes:
            columns["alpha"] = table.column(self.echoes["alpha"]).numbers()
        reasons, notes = (_by_row(each, table.rows) for each in (self.all_reasons(), self.notes))
        first = {name: columns[name] for name in takewhile("cutoff".__ne__, columns)}
        statuses = np.array(STATUSES, object)[self.status_codes()]
        return first | {"status": statuses, "reason": reasons} | columns | {"note": notes}

    def reply(self) -> dict[str, Any]:
        """The JSON of a `PredictReply`, built directly since a model for each row is slow."""
        results = self.sets.results()
        for row, reason in self.reasons.items():
            results[row]["reason"] = reason
        for row, note in self.notes.items():
            results[row]["note"] = note
        if self.faults:
            for row in np.flatnonzero(self.faults.rows).tolist():
                reason = self.faults.place(row)["detail"]
                results[row] = dict.fromkeys(results[row]) | {"status": "invalid", "reason": reason}
        for field, name in self.echoes.items():
            for result, cell in zip(results, self.faults.table.cells(name), strict=True):
                result[field] = cell
        summary = self.calibration.summary
        reply = {
            "calibration": summary.name,
            "version": summary.version,
            "alpha": self.alpha,
            "results": results,
        }
        if self.step is not None:
            reply["step"] = self.step
        if self.warnings:
            reply |= {
                "warnings": self.warnings,
                "warning_cures": [*map(dumped_cures, self.warnings)],
            }
        return reply


def _by_row(texts: dict[int, str], rows: int) -> np.ndarray:
    cells = np.full(rows, None, object)
    cells[list(texts)] = list(texts.values())
    return cells


def predict(
    calibration: Calibration, method: Exact, request: PredictRequest, table: Table
) -> Prediction:
    model, alpha, sides = method.model, method.fits.alpha, len(method.fits.sides)
    table.read_as_text(calibration.text_columns)
    if request.id_column is not None and request.id_column not in calibration.findings.inputs:
        table.read_as_ids(request.id_column)
    faults = Faults(table)
    inputs = model.score.read(faults)
    features, levels = model.features(faults), model.levels(faults, alpha)
    method.read(faults, features)
    echoes = {
        field: column
        for field, column in (("id", request.id_column), ("alpha", model.recipe.alpha_column))
        if column is not None
    }
    for column in echoes.values():
        table.column(column)  # a wrong name is refused before the work
    if model.recipe.randomize:
        draws = row_draws(faults, 2 * sides, request)
        asked = [
            Questions(features, levels, levels - draws[side], draws[sides + side])
            for side in range(sides)
        ]
    else:
        asked = [Questions(features, levels, levels, None)] * sides
    if request.invalid_rows == "error":
        faults.refuse()

    if model.labels:
        answers = [_by_label(method, asked[0])]
    else:
        answers = [method.answer(side, questions) for side, questions in enumerate(asked)]
    cutoffs, errors = [each.cutoffs for each in answers], [each.errors for each in answers]
    closed = [each.closed for each in answers if each.closed is not None] or None
    sets = model.score.sets(inputs, cutoffs, closed, model.recipe.allow_empty, errors)
    why = reasons(calibration, method, faults, features, answers, sets)
    notes = method.notes(calibration, faults, features)
    if notes and faults:
        invalid = faults.rows
        notes = {row: note for row, note in notes.items() if not invalid[row]}
    warnings = [*table.notes, *alpha_warnings(request.alpha), *method.warnings]
    return Prediction(calibration, alpha, sets, faults, why, echoes, notes, warnings, method.step)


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
