"""Rows with any number of true labels. A label's score is one minus its probability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.scores import Label, MultilabelSpec
from tiltproof.services.common.errors import InvalidError, quoted, suggestion
from tiltproof.services.common.limits import Limits, check_count
from tiltproof.services.model.scores.base import Score, ScoredItems, columns_with
from tiltproof.services.model.scores.classification import FEW_LABELS, label_sets, rounded
from tiltproof.services.model.scores.label_sets import ListedLabels
from tiltproof.services.model.scores.lists import read_lists
from tiltproof.services.model.scores.objects import ALL_SCORES, holds_objects, labels_in, scores_in
from tiltproof.services.model.scores.outputs import places_of
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.served import served_members
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Floats, Mask

NO_LABEL = -1.0
"""The score of a row with no true label, which no set can miss."""


class Multilabel(Score):
    outputs = ("labels",)
    counted = bounded = True
    labels: list[Label]

    def __init__(self, spec: MultilabelSpec, reading: Reading) -> None:
        self.reading, self._source = reading, spec.probabilities
        self.recall = self.itemised = spec.control == "recall"
        self.labels = _labels(spec, reading)
        check_count(len(self.labels), reading.limits.labels, "labels", "/score/probabilities")
        self._places = places_of("label", [*map(level_name, self.labels)], "/score/probabilities")
        if isinstance(self._source, str):
            self._numbers, self.inputs = [], [self._source]
        else:
            pointer, texts = "/score/probabilities", list(self._source.values())
            places_of("column", texts, pointer)
            self._numbers = [reading.number(text, pointer) for text in texts]
            self.inputs = list(dict.fromkeys(n for each in self._numbers for n in each.columns))
        if isinstance(spec.target, str):
            self.lists = self._targets = [spec.target]
        else:
            self._targets = self._target_columns(spec.target)
        self.target = self._targets[0]
        self.columns = columns_with(self._targets, self.inputs)

    def _target_columns(self, target: dict[str, str]) -> list[str]:
        """In the order of the labels."""
        given = places_of("label", [*map(level_name, target)], "/score/target")
        if odd := sorted(given.keys() ^ self._places.keys()):
            lacks = "a probability" if odd[0] in given else "a column in the target"
            detail = f"The label {quoted(odd[0])} lacks {lacks}. Give every label both."
            raise InvalidError.at("/score/target", detail)
        columns = list(places_of("column", list(target.values()), "/score/target"))
        return [columns[given[label]] for label in self._places]

    @property
    def targets(self) -> list[str]:
        return self._targets

    def read(self, faults: Faults) -> Floats:
        """(rows, labels): the probabilities."""
        if self._numbers:
            values = np.array([number.read(faults) for number in self._numbers]).T
        elif self.reading.form == "objects":
            values = self._named(faults)
        else:
            values = faults.vectors(self.inputs[0], len(self.labels))
        outside = (values < 0) | (values > 1)
        for place in np.flatnonzero(outside.any(axis=0)).tolist():
            name = self._numbers[place].columns[0] if self._numbers else self.inputs[0]
            advice = "a probability is not from 0 to 1. If it is a logit, apply the sigmoid first."
            faults.add(outside[:, place], name, advice.format)
        return np.ascontiguousarray(np.where(outside, 0.5, values))

    def _named(self, faults: Faults) -> Floats:
        codes, texts = faults.table.column(self.inputs[0]).levels()
        cells = [scores_in(text) or {} for text in texts]
        odd = [min(cell.keys() ^ self._places.keys(), default=None) for cell in cells]

        def explain(row: int) -> str:
            if (label := odd[codes[row]]) in self._places:
                return f"the label {quoted(label)} has no probability. {ALL_SCORES}"
            return self._unknown(label)

        faults.add(np.array([o is not None for o in odd], np.bool_)[codes], self.inputs[0], explain)
        values = [[cell.get(label, 0.5) for label in self._places] for cell in cells]
        return np.array(values, np.float64).reshape(len(cells), len(self.labels))[codes]

    def _unknown(self, label: object) -> str:
        return (
            f"the label {quoted(label)} is not among the score's. Add it, or correct it. "
            + suggestion(str(label), self._places)
        )

    def truths(self, faults: Faults) -> Mask:
        """(rows, labels). Bad rows are marked."""
        if not self.lists:
            return np.array([_flags(faults, name) for name in self._targets]).T
        lists = read_lists(faults, self.target, self._place)
        truths = np.zeros((faults.table.rows, len(self.labels)), np.bool_)
        truths[lists.owners(), lists.values.astype(np.int64)] = True
        return truths

    def _place(self, label: Any) -> int | str:
        place = (
            self._places.get(level_name(label)) if isinstance(label, str | int | float) else None
        )
        return self._unknown(label) if place is None else place

    def scores(self, faults: Faults) -> list[Floats]:
        every = rounded(1 - self.read(faults))
        if self.lists and {"0", "1"} <= self._places.keys():
            self._mark_flags(faults)
        return [np.where(self.truths(faults), every, NO_LABEL).max(axis=1)]

    def _mark_flags(self, faults: Faults) -> None:
        """With the labels 0, 1 and 2, the flags [0, 1, 1] would pass for the labels 0 and 1."""
        lists = read_lists(Faults(faults.table), self.target, self._place)
        repeats = self.truths(Faults(faults.table)).sum(axis=1) < lists.lengths
        advice = "a label is listed twice. List each true label once, and not a 0 or 1 for each."
        faults.add(repeats, self.target, advice.format)

    def items(self, faults: Faults) -> ScoredItems | None:
        if not self.recall:
            return None
        truths, every = self.truths(faults), rounded(1 - self.read(faults))
        none = ~truths.any(axis=1)
        truths[none, 0], every[none, 0] = True, NO_LABEL
        rows = truths.nonzero()[0]
        return ScoredItems(every[truths], 1 / truths.sum(axis=1)[rows], rows)

    def safe_rows(self, faults: Faults) -> Mask:
        return np.asarray(~self.truths(faults).any(axis=1))

    def perfect_rows(self, faults: Faults) -> Mask:
        return np.asarray((self.read(faults) == self.truths(faults)).all(axis=1))

    def verdicts(self, faults: Faults) -> list[Floats]:
        return [np.asarray(self.truths(faults).sum(axis=1), np.float64)]

    def signals(self, inputs: Floats, cutoff: float | None = None) -> Floats:
        """The model's own expected loss at the cutoff, its count of labels, and its doubt."""
        total, missed = inputs.sum(axis=1), []
        if cutoff is not None:
            lost = (inputs * (1 - inputs > cutoff)).sum(axis=1)
            missed = [lost / np.maximum(total, 1) if self.recall else lost]
        each: Any = inputs.T if inputs.shape[1] <= FEW_LABELS else []
        doubt = (inputs * (1 - inputs)).sum(axis=1)
        return np.array([*missed, total, inputs.max(axis=1), doubt, *each], np.float64)

    def sets(
        self,
        inputs: Floats,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> "ManyLabels":
        found = label_sets(inputs, lambda p: 1 - p, cutoffs, closed, allow_empty, errors)
        return ManyLabels(self.labels, inputs, *found, self)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> "ManyLabels":
        return ManyLabels(self.labels, *served_members(faults, columns, self.labels), self)

    def check_limits(self, table: Table, limits: Limits) -> None:
        limits.check_size(table.rows, len(self.labels), "labels")


@dataclass
class ManyLabels(ListedLabels):
    score: Multilabel

    def covers(self, faults: Faults) -> Mask | Floats:
        truths = self.score.truths(faults)
        missed = (truths & ~self.members).sum(axis=1)
        if not self.score.recall:
            return np.asarray(missed == 0)
        return np.asarray(1 - missed / np.maximum(truths.sum(axis=1), 1), np.float64)

    def outcomes(self, faults: Faults) -> list[Any]:
        return [list(compress(self.labels, row)) for row in self.score.truths(faults).tolist()]


def _flags(faults: Faults, name: str) -> Mask:
    column = faults.table.column(name)
    values = column.numbers()

    def explain(row: int) -> str:
        cell = column.cell(row)
        found = "the value is missing" if cell is None else f"{quoted(cell)} is not 0 or 1"
        return f"{found}. Give 1 if the row has the label, and 0 if not."

    faults.add((values != 0) & (values != 1), name, explain)
    return np.asarray(values == 1)


def _labels(spec: MultilabelSpec, reading: Reading) -> list[Label]:
    if not isinstance(spec.probabilities, str):
        if spec.labels is not None:
            detail = '"probabilities" already names the labels. Leave out '
            raise InvalidError.at("/score/labels", detail + cure("score.labels") + ".")
        return list(spec.probabilities)
    if reading.table is not None:
        if holds_objects(column := reading.table.column(spec.probabilities)):
            reading.form = "objects"
        if not spec.labels and not isinstance(spec.target, str):
            reading.labels = list(spec.target)
        elif not spec.labels and reading.form:
            reading.labels = list(labels_in(column))
    if not (labels := spec.labels or reading.labels):
        detail = (
            f"The column {quoted(spec.probabilities)} does not name its labels. List them, in the "
            "order of its entries, in " + cure("score.labels") + "."
        )
        raise InvalidError.at("/score/labels", detail)
    return list(labels)
