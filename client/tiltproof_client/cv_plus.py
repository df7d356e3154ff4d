"""CV+ intervals (Barber, Candès, Ramdas and Tibshirani), and cross-conformal sets of labels.

Each calibration row votes through the model that never saw it. A new row hears only the votes of
its own group. The rows of a cluster share one vote, and the new row has one of its own, which goes
to the widest set. This module needs numpy and scikit-learn, so it is imported only for `cv`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing, indexable

from .errors import Json
from .folds import FoldModels

MOST_CELLS = 500_000
"""New rows are taken in blocks, so that no working array has many more numbers than this."""
SLACK = 1e-9
"""Sums of votes that differ by less than this are equal, but for rounding."""
DECIMALS = 12
"""The scores of labels are rounded as a calibration rounds them, so that ties stay ties."""


@dataclass(frozen=True)
class OutOfFold:
    """The valid calibration rows. A classifier's `targets` are places in its classes."""

    outputs: Any
    targets: Any
    folds: Any
    clusters: Any
    groups: Any


@dataclass(frozen=True)
class Votes:
    """The calibration rows of one group."""

    folds: Any
    scores: Any
    weights: Any

    @classmethod
    def of_rows(cls, rows: Any, folds: Any, scores: Any, clusters: Any) -> "Votes":
        """The rows that a mask picks, in the order of their scores."""
        order = np.flatnonzero(rows)[np.argsort(scores[rows])]
        _, places, sizes = np.unique(clusters[order], return_inverse=True, return_counts=True)
        return cls(folds[order], scores[order], 1 / sizes[places])

    def needed(self, alpha: float) -> float:
        """The weight of the votes that it takes to leave an outcome out."""
        return float((1 - alpha) * (round(self.weights.sum()) + 1) - SLACK)

    def too_few(self, alpha: float) -> bool:
        return bool(self.weights.sum() < self.needed(alpha))

    def quantiles(self, values: Any, alphas: Sequence[float]) -> Any:
        """(rows, alphas): in each row of `values`, the least that has enough votes at or below."""
        order = np.argsort(values, axis=1)
        reached = np.cumsum(self.weights[order], axis=1)
        rows = np.arange(len(values))
        found = np.full((len(values), len(alphas)), np.inf)
        for level, alpha in enumerate(alphas):
            if not self.too_few(alpha):
                places = (reached >= self.needed(alpha)).argmax(axis=1)
                found[:, level] = values[rows, order[rows, places]]
        return found

    def weight_below(self, scores: Any) -> Any:
        """For new scores, (folds, rows), the weight of the votes whose own score is smaller."""
        below = np.zeros(scores.shape[1])
        for fold in np.unique(self.folds):
            own = self.folds == fold
            reached = np.concatenate([[0], np.cumsum(self.weights[own])])
            below += reached[np.searchsorted(self.scores[own], scores[fold], side="left")]
        return below


class CrossIntervals:
    def __init__(self, models: FoldModels, score: Json, rows: OutOfFold) -> None:
        self.models, self.signed = models, score["type"] == "signed"
        residuals = rows.targets.astype(float) - rows.outputs
        scores = residuals if self.signed else abs(residuals)
        self.votes = {
            group: Votes.of_rows(rows.groups == group, rows.folds, scores, rows.clusters)
            for group in np.unique(rows.groups).tolist()
        }

    def sets(self, X: Any, groups: Any, alphas: Sequence[float], skip: bool) -> Any:
        """(rows, 2, alphas). The lower end is above the upper one where an interval is empty."""
        bounds = np.empty((len(groups), 2, len(alphas)))
        bounds[:, 0], bounds[:, 1] = -np.inf, np.inf
        tails = [alpha / 2 for alpha in alphas] if self.signed else alphas
        for start, outputs in _fold_outputs(self.models, X, len(groups), skip):
            for group, rows in _by_group(groups[start : start + outputs.shape[1]]):
                if (votes := self.votes.get(group)) is None:
                    continue
                step = max(1, MOST_CELLS // len(votes.scores))
                for part in np.split(rows, range(step, len(rows), step)):
                    centres = outputs[:, part].T[:, votes.folds]
                    lows = centres + votes.scores if self.signed else centres - votes.scores
                    bounds[start + part, 0] = -votes.quantiles(-lows, tails)
                    bounds[start + part, 1] = votes.quantiles(centres + votes.scores, tails)
        return bounds


class CrossLabels:
    def __init__(self, models: FoldModels, score: Json, rows: OutOfFold, by_label: bool) -> None:
        self.models, self.score, self.labels = models, score, rows.outputs.shape[1]
        truths = rows.targets.astype(int)
        scores = label_scores(rows.outputs, score)[np.arange(len(truths)), truths]

        def votes_of(chosen: Any) -> Votes:
            return Votes.of_rows(chosen, rows.folds, scores, rows.clusters)

        self.votes: dict[int, list[Votes]] = {}
        """For each group, the votes on each label."""
        for group in np.unique(rows.groups).tolist():
            inside = rows.groups == group
            if by_label:
                self.votes[group] = [votes_of(inside & (truths == k)) for k in range(self.labels)]
            else:
                self.votes[group] = [votes_of(inside)] * self.labels

    def sets(self, X: Any, groups: Any, alphas: Sequence[float], skip: bool) -> Any:
        """A mask of (rows, labels, alphas)."""
        inside = np.ones((len(groups), self.labels, len(alphas)), bool)
        for start, outputs in _fold_outputs(self.models, X, len(groups), skip):
            scores = np.array([label_scores(each, self.score) for each in outputs])
            for group, rows in _by_group(groups[start : start + outputs.shape[1]]):
                for label, votes in enumerate(self.votes.get(group, ())):
                    against = votes.weight_below(scores[:, rows, label])
                    needed = np.array([votes.needed(alpha) for alpha in alphas])
                    inside[start + rows, label] = against[:, None] < needed
        return inside


def label_scores(probabilities: Any, score: Json) -> Any:
    """The `lac`, `aps` or `raps` score of every label, as a calibration computes it."""
    if score["type"] == "lac":
        return np.round(1 - probabilities, DECIMALS)
    order = np.argsort(-probabilities, axis=1)
    ranked = np.take_along_axis(probabilities, order, axis=1)
    by_rank = np.zeros(ranked.shape)
    by_rank[:, 1:] = np.cumsum(ranked[:, :-1], axis=1)
    if score["type"] == "raps":
        ranks = np.arange(1, ranked.shape[1] + 1)
        by_rank += score["penalty"] * np.maximum(ranks - score["free_ranks"], 0)
    # Scores never fall with rank, so this gives equal labels the score of the first.
    by_rank[:, 1:][ranked[:, 1:] == ranked[:, :-1]] = 0
    scores = np.empty(ranked.shape)
    np.put_along_axis(scores, order, np.maximum.accumulate(by_rank, axis=1), axis=1)
    return np.round(scores, DECIMALS)


def _fold_outputs(models: FoldModels, X: Any, rows: int, skip: bool) -> Iterator[tuple[int, Any]]:
    """For each block of rows, its first row and every model's outputs, (folds, rows, …)."""
    (X,) = indexable(X)
    folds = range(len(models.models))
    width = 1 if models.classes is None else len(models.classes)
    step = max(1, MOST_CELLS // (len(folds) * width))
    for start in range(0, rows, step):
        block = _safe_indexing(X, np.arange(start, min(start + step, rows)))
        yield start, np.array([models.outputs(fold, block, skip) for fold in folds])


def _by_group(groups: Any) -> Iterator[tuple[int, Any]]:
    for group in np.unique(groups).tolist():
        yield group, np.flatnonzero(groups == group)
