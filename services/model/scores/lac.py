"""One minus the label's probability."""

from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.solvers.problem import Floats


class Lac(ClassificationScore):
    def label_scores(self, probabilities: Floats) -> Floats:
        return 1.0 - probabilities
