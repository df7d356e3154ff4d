"""`aps`, plus a penalty on rank. A label's rank is one more than the number of likelier labels."""

import numpy as np

from tiltproof.schemas.scores import RapsSpec
from tiltproof.services.model.scores.aps import Aps
from tiltproof.services.model.scores.reading import Reading
from tiltproof.solvers.problem import Floats


class Raps(Aps):
    def __init__(self, spec: RapsSpec, reading: Reading) -> None:
        super().__init__(spec, reading)
        self._penalty, self._free_ranks = spec.penalty, spec.free_ranks

    def rank_penalties(self, labels: int) -> Floats:
        return self._penalty * np.maximum(np.arange(1.0, labels + 1) - self._free_ranks, 0.0)
