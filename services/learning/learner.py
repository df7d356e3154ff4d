"""What was learned, ready to apply: it reshapes a score, or adds a term for each of its sides."""

from typing import Any

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.services.errors import InvalidError, Place, quoted
from tiltproof.services.learning.encoding import Levels, Number, restore_encoding
from tiltproof.services.scores import Score
from tiltproof.services.scores.regression import Anchors, ResidualScore
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.learning.ensemble import Ensemble, Singles
from tiltproof.solvers.learning.shape import STEPS, Shape
from tiltproof.solvers.problem import Floats

LARGEST = 1e30
"""Features are clipped to this, which a 32-bit float can hold."""
NARROWEST = 0.25
"""The least half-width of a learned interval, as a share of σ, should its two quantiles meet."""
FEW_ROWS = 16


def own_features(signals: Floats, floor: float) -> Floats:
    """A score's signals, with the logarithm of the first one's size in second place."""
    return np.concatenate([signals[:1], np.log(np.abs(signals[:1]) + floor), signals[1:]])


def as_singles(features: Floats) -> Singles:
    return np.minimum(np.maximum(features, -LARGEST), LARGEST).astype(np.float32)


class Learner:
    """Immutable. With no shapes, nothing was learned, and it changes nothing."""

    def __init__(self, state: dict[str, Any]) -> None:
        """`state` is the stored form, which `schemas/export.py` describes."""
        self.state = state
        self._encodings = [restore_encoding(each) for each in state["encodings"]]
        self.columns = list(dict.fromkeys(each.column for each in self._encodings))
        self._own = state["signals"] + 1
        self._starts = np.cumsum([self._own, *(each.width for each in self._encodings)]).tolist()
        self.shapes = [
            Shape(Ensemble.restore(each["ensemble"], self._starts[-1]), each["unit"])
            for each in state["shapes"]
        ]
        placed = list(zip(self._encodings, self._starts, strict=False))
        plain = [
            (each, start) for each, start in placed if isinstance(each, Number) and each.width == 1
        ]
        self._plain_names = [each.column for each, _ in plain]
        self._plain_places = np.array([start for _, start in plain], np.intp)
        self._typical = np.array([[each.typical] for each, _ in plain])
        self._all, self._others = placed, [each for each in placed if each not in plain]

    def named_levels(self) -> dict[str, list[str | None]]:
        return {e.column: list(e.places) for e in self._encodings if isinstance(e, Levels)}

    def complete_numbers(self) -> list[str]:
        """The number columns that had a value on every learning row."""
        return [each.column for each in self._encodings if each.state.get("complete")]

    def reshaped(self, score: Score) -> Score:
        """The score to calibrate with."""
        if self.shapes and isinstance(score, ResidualScore):
            return score.reshaped(self._anchors, self.columns)
        return score

    def term_count(self, score: Score) -> int:
        return 0 if isinstance(score, ResidualScore) else len(self.shapes)

    def terms(self, score: Score, faults: Faults) -> Floats:
        """(rows, shapes): for each side, a number that grows with the cutoff it needs."""
        features = self.features(
            faults.table, score.signals(score.read(faults), self.state["cutoff"])
        )
        return np.concatenate([shape.evaluate(features)[0] for shape in self.shapes]).T

    def check(self, score: Score) -> None:
        """Raise ValueError if an imported state cannot go with this score."""
        levels = [len(shape.ensemble.intercepts) - STEPS for shape in self.shapes]
        if isinstance(score, ResidualScore):
            fits = levels == [len(score.learned_levels(0.1))]
        else:
            fits = 0 < len(levels) <= len(score.sides) and set(levels) == {1}
        if (self.state["status"] == "learned") != fits or (levels and not fits):
            raise ValueError("The shapes do not fit the score.")
        if score.target in self.columns or (self.columns and not fits):
            raise ValueError("The columns do not fit the score.")

    def features(self, table: Table, signals: Floats) -> Singles:
        matrix = np.empty((self._starts[-1], table.rows))
        matrix[: self._own] = own_features(signals, self.state["floor"])
        remaining = self._all
        try:
            if self._plain_names and table.rows <= FEW_ROWS:  # one call costs less than many
                values, remaining = table.numbers(self._plain_names), self._others
                matrix[self._plain_places] = np.where(np.isfinite(values), values, self._typical)
            for encoding, start in remaining:
                matrix[start : start + encoding.width] = encoding.encode(
                    table.column(encoding.column)
                )
        except InvalidError:
            self._refuse_absent(table)
            raise
        return as_singles(matrix)

    def _anchors(self, score: ResidualScore, faults: Faults, plain: Anchors) -> Anchors:
        ends, scale = self.shapes[0].evaluate(self.features(faults.table, score.signals(plain)))
        if len(ends) == 1:
            anchor = plain.low + plain.scale * ends[0]
            return Anchors(anchor, anchor, plain.scale * scale)
        # In units of its own half-width, an interval is never empty at any alpha.
        half = plain.scale * np.maximum((ends[1] - ends[0]) / 2, NARROWEST * scale)
        middle = plain.low + plain.scale * (ends[0] + ends[1]) / 2
        return Anchors(middle - half, middle + half, half)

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
                detail, [Place(column=name, detail=detail) for name in absent[:1]]
            ) from None
