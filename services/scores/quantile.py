"""How far the outcome lies outside a predicted interval, whose ends may cross."""

from tiltproof.schemas.scores import QuantileSpec
from tiltproof.services.scores.regression import Anchors, RegressionScore, unit_scale
from tiltproof.services.tables import Faults


class Quantile(RegressionScore):
    def __init__(self, spec: QuantileSpec) -> None:
        self._lower, self._upper = spec.lower, spec.upper
        side = "symmetric" if spec.symmetric else "both"
        super().__init__(spec, spec.target, [spec.lower, spec.upper], side)

    def read(self, faults: Faults) -> Anchors:
        low, high = faults.numbers(self._lower), faults.numbers(self._upper)
        return Anchors(low, high, unit_scale(len(low)))
