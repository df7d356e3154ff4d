"""One minus the label's probability."""

from services.scores.classification import ClassificationScore
from solvers.problem import Floats


class Lac(ClassificationScore):
    def label_scores(self, probabilities: Floats) -> Floats:
        return 1.0 - probabilities
