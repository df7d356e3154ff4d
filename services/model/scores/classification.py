"""What the scores of labels share.

Calibration and prediction both score all of a row's labels through `_rounded_scores`, which uses
that row alone. So a label's score is the same, bit for bit, wherever it is computed.
"""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from tiltproof.schemas.scores import LabelSpec
from tiltproof.services.model.scores.aside import set_aside
from tiltproof.services.model.scores.base import Score, columns_with
from tiltproof.services.model.scores.label_sets import LabelSets
from tiltproof.services.model.scores.outputs import Outputs, chunks
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.served import served_members
from tiltproof.services.model.scores.temperature import (
    centred_logits,
    fit_temperature,
    softmax,
)
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers, Mask

# Scores are rounded to twelve decimals, which makes 0.1 + 0.2 and 0.3 one score.
GRID = 1e12
# A cutoff this near a score differs by the solver's rounding, and ties with it.
TIE = 1e-13
FEW_LABELS = 10


class ClassificationScore(Score):
    outputs = ("labels",)
    counted = bounded = True

    def __init__(self, spec: LabelSpec, reading: Reading, outputs: Outputs | None = None) -> None:
        self.reading = reading
        self._outputs = outputs or Outputs(spec, reading)
        self.inputs = self._outputs.columns
        self.target = self._outputs.target
        self.columns = columns_with(self.targets, self._outputs.columns)
        self.labels = self._outputs.labels
        self._fits_temperature = spec.temperature == "fit"
        self._temperature = None if isinstance(spec.temperature, str) else spec.temperature

    @property
    def targets(self) -> list[str]:
        return self._outputs.one_hot or [self.target]

    @abstractmethod
    def label_scores(self, probabilities: Floats) -> Floats:
        """The score of every label, in the shape of the probabilities."""

    def learn(
        self, table: Table, rng: np.random.Generator, clusters: Integers | None = None
    ) -> tuple[Score, Integers | None]:
        if not self._fits_temperature:
            return self, None
        aside, remaining = set_aside(
            table.rows, clusters, rng, "temperature", "give the temperature as a number"
        )
        faults = Faults(table)
        values, truths = self._outputs.read(faults), self._outputs.known_truths(faults)
        faults.refuse()
        aside = aside[truths[aside] >= 0]
        logits = centred_logits(values[aside], self._outputs.are_logits)
        return self.with_state({"temperature": fit_temperature(logits, truths[aside])}), remaining

    def state(self) -> dict[str, Any]:
        return super().state() | self.settled()

    def settled(self) -> dict[str, Any]:
        return {} if self._temperature is None else {"temperature": self._temperature}

    def with_state(self, state: dict[str, Any]) -> Score:
        learned = copy.copy(self)
        learned._temperature = state.get("temperature", self._temperature)
        return learned

    def check_state(self) -> None:
        if self._fits_temperature and self._temperature is None:
            raise ValueError("The fitted temperature is missing.")

    def read(self, faults: Faults) -> Floats:
        """The probabilities, after any temperature."""
        values, are_logits = self._outputs.read(faults), self._outputs.are_logits
        temperature = self._temperature or 1.0
        if temperature == 1.0 and not are_logits:
            return values
        probabilities = np.empty(values.shape)
        for part in chunks(*values.shape):
            probabilities[part] = softmax(centred_logits(values[part], are_logits), temperature)
        return probabilities

    def signals(self, inputs: Floats, cutoff: float | None = None) -> Floats:
        """The model's own chance of a miss at the cutoff, if there is one. Then its top
        probability, its entropy, its lead over the second, and each of a few labels."""
        missed = (
            [] if cutoff is None else [(inputs * (self.label_scores(inputs) > cutoff)).sum(axis=1)]
        )
        second, top = np.partition(inputs, -2, axis=1)[:, -2:].T
        entropy = -(inputs * np.log(np.maximum(inputs, 1e-300))).sum(axis=1)
        each = inputs.T if inputs.shape[1] <= FEW_LABELS else [inputs.argmax(axis=1)]
        return np.array([*missed, top, entropy, top - second, *each], np.float64)

    def sureness(self, inputs: Floats) -> Floats:
        return np.asarray(inputs.max(axis=1), np.float64)

    def verdicts(self, faults: Faults) -> list[Floats]:
        return [np.asarray(self.read(faults).argmax(axis=1) == self.truths(faults), np.float64)]

    def perfect_rows(self, faults: Faults) -> Mask:
        truths = self.truths(faults)
        return np.asarray((self.read(faults)[np.arange(len(truths)), truths] >= 1) & (truths >= 0))

    def lost_rows(self, faults: Faults) -> Mask:
        return self.truths(faults) < 0

    def unknown_rows(self, table: Table) -> Mask:
        """The rows that have a label, which the model lacks."""
        unknown = self._outputs.truths(Faults(table)) < 0
        return unknown & ~table.column(self.target).missing()

    def truths(self, faults: Faults) -> Integers:
        """The place of each row's label in `labels`, or −1 for one that counts as a miss."""
        return self._outputs.known_truths(faults)

    def scores(self, faults: Faults) -> list[Floats]:
        probabilities, truths = self.read(faults), self._outputs.known_truths(faults)
        scores = np.empty(len(truths))
        for part in chunks(*probabilities.shape):
            every = self._rounded_scores(probabilities[part])
            scores[part] = every[np.arange(len(every)), truths[part]]
        if (truths < 0).any():  # above the score of any label, in any row
            falling = np.linspace(2, 0, probabilities.shape[1])[None] / probabilities.shape[1]
            scores[truths < 0] = np.ceil(self.label_scores(falling).max()) + 2
        return [scores]

    def sets(
        self,
        inputs: Floats,
        cutoffs: Sequence[Floats],
        closed: Sequence[Mask] | None,
        allow_empty: bool,
        errors: Sequence[Floats] | None = None,
    ) -> LabelSets:
        """Cutoffs, `closed` and `errors` have a value for each row, or for each row and label."""
        found = label_sets(inputs, self.label_scores, cutoffs, closed, allow_empty, errors)
        return LabelSets(self._outputs.labels, inputs, *found, self._outputs)

    def served(self, faults: Faults, columns: Mapping[str, str]) -> LabelSets:
        labels = self._outputs.labels
        return LabelSets(labels, *served_members(faults, columns, labels), self._outputs)

    def _rounded_scores(self, probabilities: Floats) -> Floats:
        return rounded(self.label_scores(probabilities))


def rounded(scores: Floats) -> Floats:
    return np.asarray(np.rint(scores * GRID) / GRID + 0.0)


def label_sets(
    inputs: Floats,
    scores_of: Callable[[Floats], Floats],
    cutoffs: Sequence[Floats],
    closed: Sequence[Mask] | None,
    allow_empty: bool,
    errors: Sequence[Floats] | None,
) -> tuple[Mask, Floats | None, Mask, Mask]:
    """The members of each set, its cutoff, and whether it is empty or infinite."""
    limits = _by_label(cutoffs[0])
    members = np.empty(inputs.shape, np.bool_)
    for part in chunks(*inputs.shape):
        tie = TIE if errors is None else TIE + _by_label(errors[0])[part]
        slack = tie if closed is None else np.where(_by_label(closed[0])[part], tie, -tie)
        members[part] = rounded(scores_of(inputs[part])) - limits[part] <= slack
    empty = np.asarray(~members.any(axis=1))
    if not allow_empty:
        for row in empty.nonzero()[0].tolist():
            members[row, inputs[row].argmax()] = True
        empty = np.zeros_like(empty)
    infinite = np.asarray((limits == math.inf).all(axis=1))
    cutoff = cutoffs[0] if cutoffs[0].ndim == 1 else None
    return members, cutoff, empty, infinite


def _by_label(values: Any) -> Any:
    return values[:, None] if values.ndim == 1 else values
