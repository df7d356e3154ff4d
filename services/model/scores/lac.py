"""One minus the label's probability, or with `balance` a score that falls with p / prior."""

import numpy as np

from tiltproof.schemas.scores import LacSpec
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats

TRACE = 0.01
"""This share of the least prior is added to each probability, so that zeros favour rare labels."""


class Lac(ClassificationScore):
    def __init__(self, spec: LacSpec, reading: Reading) -> None:
        super().__init__(spec, reading)
        if spec.balance and reading.table is not None and reading.table.rows:
            faults = Faults(reading.table)
            valid = self.read(faults)[~faults.rows]
            reading.priors = ((valid.sum(axis=0) + 1) / (len(valid) + 1)).tolist()
        self._priors = np.array(reading.priors) if spec.balance and reading.priors else None

    def label_scores(self, probabilities: Floats) -> Floats:
        if self._priors is None:
            return 1.0 - probabilities
        return np.asarray(
            self._priors / (self._priors + probabilities + TRACE * self._priors.min())
        )
