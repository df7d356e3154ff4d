"""How far the outcome lies outside a predicted interval, whose ends may cross."""

from tiltproof.schemas.scores import QuantileSpec
from tiltproof.services.model.scores.reading import Reading
from tiltproof.services.model.scores.regression import Anchors, RegressionScore, unit_scale
from tiltproof.services.model.scores.transforms import read_target
from tiltproof.services.tables import Faults


class Quantile(RegressionScore):
    def __init__(self, spec: QuantileSpec, reading: Reading) -> None:
        target = read_target(spec.target, reading)
        self._lower = reading.number(spec.lower, "/score/lower")
        self._upper = reading.number(spec.upper, "/score/upper")
        side = "symmetric" if spec.symmetric else "both"
        super().__init__(spec, reading, target, [self._lower, self._upper], side)

    def read(self, faults: Faults) -> Anchors:
        low, high = self._lower.read(faults), self._upper.read(faults)
        return Anchors(low, high, unit_scale(len(low)))
