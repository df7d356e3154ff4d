"""What was learned, ready to apply: it reshapes a score, or adds a term for each of its sides."""

from typing import Any

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted
from tiltproof.services.model.learning.encoding import (
    LARGEST,
    DateEncoding,
    LevelsEncoding,
    restore_encoding,
)
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.regression import Anchors, ResidualScore
from tiltproof.services.model.scores.spread import Spread
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.learning.ensemble import Ensemble, Singles
from tiltproof.solvers.learning.ranking import learned_sureness
from tiltproof.solvers.learning.shape import STEPS, Shape
from tiltproof.solvers.problem import Floats

NARROWEST = 0.25
"""The least half-width of a learned interval, as a share of σ, should its two quantiles meet."""


def own_features(signals: Floats, floor: float) -> Floats:
    """A score's signals, with the logarithm of the first one's size in second place."""
    return np.concatenate([signals[:1], np.log(np.abs(signals[:1]) + floor), signals[1:]])


def as_singles(features: Floats) -> Singles:
    return np.minimum(np.maximum(features, -LARGEST), LARGEST).astype(np.float32)


def _interval(
    prediction: Any, unit: Any, low: Any, high: Any, scale: Any, larger: Any
) -> tuple[Any, Any, Any]:
    """Both ends and the half-width, for arrays or for one row's floats.

    In units of its own half-width, an interval is never empty at any alpha.
    """
    half = unit * larger((high - low) / 2, NARROWEST * scale)
    middle = prediction + unit * (low + high) / 2
    return middle - half, middle + half, half


def _restore_shape(state: dict[str, Any], features: int) -> Shape:
    median = Ensemble.restore(state["median"], features) if state.get("median") else None
    if median is not None and len(median.intercepts) != 1:
        raise ValueError("The median must be one number.")
    return Shape(Ensemble.restore(state["ensemble"], features), state["unit"], median)


class Learner:
    """Immutable. With no shapes, nothing was learned, and it changes nothing."""

    def __init__(self, state: dict[str, Any]) -> None:
        """`state` is the stored form, which `schemas/export.py` describes."""
        self.state = state
        self._encodings = [restore_encoding(each) for each in state["encodings"]]
        self.columns = list(dict.fromkeys(each.column for each in self._encodings))
        self._own = state["signals"] + 1
        self._starts = np.cumsum([self._own, *(each.width for each in self._encodings)]).tolist()
        self.shapes = [_restore_shape(each, self._starts[-1]) for each in state["shapes"]]

    def named_levels(self) -> dict[str, list[str | None]]:
        return {e.column: list(e.places) for e in self._encodings if isinstance(e, LevelsEncoding)}

    def dates(self) -> list[str]:
        return [each.column for each in self._encodings if isinstance(each, DateEncoding)]

    def complete_numbers(self) -> list[str]:
        """The number columns that had a value on every learning row."""
        return [each.column for each in self._encodings if each.state.get("complete")]

    def reshaped(self, score: Score) -> Score:
        """The score to calibrate with."""
        if self.shapes and isinstance(score, ResidualScore):
            return score.reshaped(self._anchors, self._spread, self.columns)
        return score

    def term_count(self, score: Score) -> int:
        return 0 if isinstance(score, ResidualScore) else len(self.shapes)

    def terms(self, score: Score, faults: Faults) -> Floats:
        """(rows, shapes): for each side, a number that grows with the cutoff it needs."""
        features = self.features(
            faults.table, score.signals(score.read(faults), self.state["cutoff"])
        )
        return np.concatenate([shape.evaluate(features)[0] for shape in self.shapes]).T

    def sureness(self, score: Score, table: Table, inputs: Any, own: Floats) -> Floats:
        """The learned chance that the top label is right, or else the model's `own` sureness."""
        if not (ranking := self.state.get("ranking")):
            return own
        features = self.features(table, score.signals(inputs, self.state["cutoff"]))
        return learned_sureness(ranking, features, own)

    def check(self, score: Score) -> None:
        """Raise ValueError if an imported state cannot go with this score."""
        levels = [len(shape.ensemble.intercepts) - STEPS for shape in self.shapes]
        if isinstance(score, ResidualScore):
            fits = levels == [len(score.learned_levels(0.1))]
        else:
            fits = 0 < len(levels) <= len(score.sides) and set(levels) == {1}
        if (self.state["status"] == "learned") != fits or (levels and not fits):
            raise ValueError("The shapes do not fit the score.")
        ranking = self.state.get("ranking")
        if ranking and (len(ranking["weights"]), len(ranking["ranks"])) != (
            self._starts[-1] + 1,
            len(ranking["knots"]),
        ):
            raise ValueError("The ranking does not fit the columns.")
        if set(score.targets) & set(self.columns) or (self.columns and not fits):
            raise ValueError("The columns do not fit the score.")

    def features(self, table: Table, signals: Floats) -> Singles:
        try:
            if table.rows == 1:
                return self._one_row(table, signals)
            matrix = np.empty((self._starts[-1], table.rows))
            matrix[: self._own] = own_features(signals, self.state["floor"])
            for encoding, start in zip(self._encodings, self._starts, strict=False):
                column = table.column(encoding.column)
                matrix[start : start + encoding.width] = encoding.encode(column)
        except InvalidError:
            self._refuse_absent(table)
            raise
        return as_singles(matrix)

    def _one_row(self, table: Table, signals: Floats) -> Singles:
        """The same features from a list, since calls into numpy are most of one row's cost."""
        values = signals.ravel().tolist()
        values.insert(1, np.log(abs(values[0]) + self.state["floor"]))
        for encoding in self._encodings:
            quick = encoding.encode_cell(table.first_cell(encoding.column))
            values += quick or encoding.encode(table.column(encoding.column))[:, 0].tolist()
        return as_singles(np.array(values, np.float64))[:, None]

    def _anchors(self, score: ResidualScore, faults: Faults, plain: Anchors) -> Anchors:
        ends, scale = self.shapes[0].evaluate(self.features(faults.table, score.signals(plain)))
        if len(ends) == 1:
            anchor = plain.low + plain.scale * ends[0]
            return Anchors(anchor, anchor, plain.scale * scale)
        if len(scale) == 1:
            row = _interval(
                plain.low.item(), plain.scale.item(), ends.item(0), ends.item(1), scale.item(), max
            )
            return Anchors(*np.array(row)[:, None])
        return Anchors(*_interval(plain.low, plain.scale, ends[0], ends[1], scale, np.maximum))

    def _spread(self, score: ResidualScore, faults: Faults, plain: Anchors) -> Spread:
        """With one learned end alone, quantiles are measured from the median."""
        shape, features = self.shapes[0], self.features(faults.table, score.signals(plain))
        ends, scale = shape.evaluate(features)
        middle = plain.low + plain.scale * shape.middle(features)
        if len(ends) == 1:
            return Spread(middle, middle, middle, plain.scale * scale)
        low, high = plain.low + plain.scale * ends
        return Spread(
            np.minimum(low, middle), middle, np.maximum(high, middle), plain.scale * scale
        )

    def _refuse_absent(self, table: Table) -> None:
        if absent := [name for name in self.columns if not table.has([name])]:
            more = f", nor {len(absent) - 1} more" if absent[1:] else ""
            detail = (
                f"The data has no column {quoted(absent[0])}, which the calibration learned from"
                f"{more}. Add it. If it is unknown "
                "when predicting, calibrate again and send "
                + cure("learn.exclude", absent)
                + ", or name the columns to use in "
                + cure("learn.columns")
                + "."
            )
            raise InvalidError(
                detail, [FaultPlace(column=absent[0], detail=detail)], "missing_column"
            ) from None
