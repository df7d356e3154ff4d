"""The caller's own score."""

import numpy as np

from tiltproof.schemas.scores import RawSpec
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.regression import Anchors, RegressionScore, unit_scale
from tiltproof.services.tables import Faults


class Raw(RegressionScore):
    def __init__(self, spec: RawSpec, reading: Reading) -> None:
        outcome = reading.number(spec.column, "/score/column")
        super().__init__(spec, reading, (outcome, None), [], spec.side)

    def read(self, faults: Faults) -> Anchors:
        zeros = np.zeros(faults.table.rows)
        return Anchors(zeros, zeros, unit_scale(len(zeros)))
