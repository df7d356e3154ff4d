"""For a model that gives only its label, and how sure it is.

With two labels, the other one is known too, so this is `lac` on made-up probabilities. With more,
a wrong row scores its confidence, and a set is the model's label if it is surer than the cutoff.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from tiltproof.schemas.scores import Label, LacSpec, TopLabelSpec
from tiltproof.services.common.errors import quoted, suggestion
from tiltproof.services.model.scores.base import Score, Sets, columns_with
from tiltproof.services.model.scores.classification import TIE, ClassificationScore, rounded
from tiltproof.services.model.scores.outputs import Outputs, learned_labels
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.served import Served
from tiltproof.services.tables import Faults, level_name
from tiltproof.services.tables.columns import number_in
from tiltproof.solvers.problem import Floats, Mask

RIGHT = -1.0
"""The score of a row whose label is right, which is below that of any wrong one."""


def top_label(spec: TopLabelSpec, reading: Reading) -> Score:
    confidence = _Confidence(spec, reading)
    if (table := reading.table) is not None:
        names = {
            n
            for name in (spec.target, spec.prediction)
            for n in table.column(name).levels().names
            if n
        }
        labels = learned_labels(sorted(names), table, spec.target)
        # Of many labels, one is kept to show their type.
        reading.form, reading.labels = (
            ("number", labels) if len(labels) == 2 else ("top", labels[:1])
        )
    if reading.form == "number":
        return TwoLabels(spec, reading, confidence)
    return TopLabel(spec, reading, confidence)


class _Confidence:
    """Reads confidences, and brings them between 0 and 1 in the same order."""

    def __init__(self, spec: TopLabelSpec, reading: Reading) -> None:
        self._number = reading.number(spec.confidence, "/score/confidence")
        self.columns = list(dict.fromkeys([spec.prediction, *self._number.columns]))
        if reading.table is not None:
            faults = Faults(reading.table)
            given = self._number.read(faults)[~faults.rows]
            if len(given) and (given.min() < 0 or given.max() > 1):
                reading.centre = float(np.median(given))
                reading.spread = float(np.abs(given - reading.centre).mean()) or 1.0
        self._centre, self._spread = reading.centre or 0.0, reading.spread

    def read(self, faults: Faults) -> Floats:
        given = self._number.read(faults)
        if self._spread is not None:
            return rounded(0.5 + np.arctan((given - self._centre) / self._spread) / np.pi)
        advice = "is beyond the calibration's confidences, from 0 to 1. Use the same scale."
        faults.add(given > 1.5, self._number.columns[0], lambda row: f"{given[row]:g} {advice}")
        return rounded(given.clip(0, 1))


def _labels_in(faults: Faults, name: str) -> np.ndarray:
    """Each row's label by the name of its level. Missing ones are marked."""
    column = faults.table.column(name)
    faults.add(column.missing(), name, lambda _: "the label is missing. Give one.")
    codes, names = column.levels()
    return np.array(names, object)[codes]


class _TwoOutputs(Outputs):
    def __init__(self, spec: LacSpec, reading: Reading, confidence: _Confidence) -> None:
        self._confidence, self._prediction = confidence, confidence.columns[0]
        self._name(str(spec.target), reading.labels or [], reading)
        self.are_logits, self._form, self.columns = False, "number", confidence.columns

    def read(self, faults: Faults) -> Floats:
        said = _labels_in(faults, self._prediction)
        first, second = (said == name for name in self._places)
        faults.add(
            ~(first | second),
            self._prediction,
            lambda row: (
                f"the calibration has no label {quoted(said[row])}. "
                + suggestion(str(said[row]), self._places)
            ),
        )
        lead = (0.001 + 0.998 * self._confidence.read(faults)) / 2  # never a tie or a certainty
        lead = np.where(second, lead, -lead)
        return np.column_stack([0.5 - lead, 0.5 + lead])


class TwoLabels(ClassificationScore):
    def __init__(self, spec: TopLabelSpec, reading: Reading, confidence: _Confidence) -> None:
        plain = LacSpec.model_construct(type="lac", target=spec.target)
        super().__init__(plain, reading, _TwoOutputs(plain, reading, confidence))

    def label_scores(self, probabilities: Floats) -> Floats:
        return 1.0 - probabilities


class Said(NamedTuple):
    names: np.ndarray
    """The model's label for each row, by the name of its level."""
    sureness: Floats


class TopLabel(Score):
    outputs = ("labels",)
    counted = bounded = True

    def __init__(self, spec: TopLabelSpec, reading: Reading, confidence: _Confidence) -> None:
        self.reading, self.target = reading, spec.target
        self._prediction, self._confidence = spec.prediction, confidence
        self.inputs = confidence.columns
        self.columns = columns_with([spec.target], self.inputs)
        self.example: Label = (reading.labels or [""])[0]
        """A label, which shows the type of them all."""

    def read(self, faults: Faults) -> Said:
        names = _labels_in(faults, self._prediction)
        if not isinstance(self.example, str):
            numbers = faults.table.column(self._prediction).numbers()
            odd = ~np.isfinite(numbers) | (
                isinstance(self.example, int) & (numbers != np.rint(numbers))
            )
            advice = (
                f"is unlike the calibration's labels, such as {quoted(self.example)}. Correct it."
            )
            faults.add(odd, self._prediction, lambda row: f"{quoted(names[row])} {advice}")
            names = np.where(odd, level_name(self.example), names)
        return Said(names, self._confidence.read(faults))

    def typed(self, names: np.ndarray) -> list[Any]:
        """Those labels as the calibration's rows gave them."""
        if isinstance(self.example, str):
            return list(names.tolist())
        labels = {name: type(self.example)(number_in(name)) for name in set(names.tolist())}
        return [labels[name] for name in names.tolist()]

    def true_names(self, faults: Faults) -> np.ndarray:
        return _labels_in(faults, self.target)

    def safe_rows(self, faults: Faults) -> Mask:
        return np.asarray(self.read(faults).names == self.true_names(faults), np.bool_)

    def scores(self, faults: Faults) -> list[Floats]:
        return [np.where(self.safe_rows(faults), RIGHT, self.read(faults).sureness)]

    def sureness(self, inputs: Said) -> Floats:
        return inputs.sureness

    def signals(self, inputs: Said, cutoff: float | None = None) -> Floats:
        sureness = inputs.sureness
        return np.array([(1 - sureness) * (sureness > (cutoff or 0)), sureness])

    def verdicts(self, faults: Faults) -> list[Floats]:
        return [self.safe_rows(faults).astype(np.float64)]

    def sets(
        self,
        inputs: Said,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> "OneOrAny":
        tie = TIE if errors is None else TIE + errors[0]
        slack = tie if closed is None else np.where(closed[0], tie, -tie)
        unsure = inputs.sureness - cutoffs[0] <= slack
        return OneOrAny(self, inputs.names, cutoffs[0], np.zeros(len(unsure), np.bool_), unsure)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> "OneOrAny":
        served, table = Served(faults, columns, ["labels"]), faults.table
        blank = served.unbounded | table.column(columns["labels"]).missing()
        served.empty = blank  # such a row needs no list
        lists = served.lists("labels")
        several = np.array([len(each) != 1 for each in lists], np.bool_) & ~blank
        faults.add(several, columns["labels"], lambda _: "give one label, or none if unbounded.")
        names = np.array([level_name(each[0] if each else self.example) for each in lists], object)
        return OneOrAny(
            self, names, np.full(table.rows, np.nan), np.zeros(table.rows, np.bool_), blank
        )


@dataclass
class OneOrAny(Sets):
    score: TopLabel
    names: np.ndarray
    cutoff: Floats
    empty: Mask
    infinite: Mask
    """Any label may be the true one. Such a set has no list."""

    def sizes(self) -> Floats:
        return np.where(self.infinite, np.inf, 1.0)

    def covers(self, faults: Faults) -> Mask:
        return np.asarray(self.infinite | (self.names == self.score.true_names(faults)), np.bool_)

    def outcomes(self, faults: Faults) -> list[Any]:
        return faults.table.cells(self.score.target)

    def hold(self, inner: Self) -> None:
        self.infinite = self.infinite | inner.infinite

    def lone_labels(self) -> list[Any]:
        labels = self.score.typed(self.names)
        return [
            None if unsure else each
            for each, unsure in zip(labels, self.infinite.tolist(), strict=True)
        ]

    def columns(self) -> dict[str, Any]:
        return {
            "labels": [None if each is None else [each] for each in self.lone_labels()],
            "cutoff": self.cutoff,
        }

    def types(self) -> dict[str, Any]:
        return {"labels": [self.score.example]}
