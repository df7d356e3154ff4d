"""The sum of the probabilities that are strictly above the label's."""

import numpy as np

from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.solvers.problem import Floats


class Aps(ClassificationScore):
    def label_scores(self, probabilities: Floats) -> Floats:
        rows, labels = probabilities.shape
        order = np.argsort(-probabilities, axis=1)
        order += np.arange(0, rows * labels, labels)[:, None]
        ranked = probabilities.take(order)
        by_rank = np.zeros(ranked.shape)
        np.cumsum(ranked[:, :-1], axis=1, out=by_rank[:, 1:])
        by_rank += self.rank_penalties(labels)
        tied = ranked[:, 1:] == ranked[:, :-1]
        if tied.any():
            # Scores never fall with rank, so this gives equal labels the score of the first.
            by_rank[:, 1:][tied] = 0.0
            np.maximum.accumulate(by_rank, axis=1, out=by_rank)
        scores = np.empty(rows * labels)
        scores[order] = by_rank
        return scores.reshape(rows, labels)

    def rank_penalties(self, labels: int) -> Floats | float:
        """What each rank adds to the score. It is never negative, and never falls with rank."""
        return 0.0
