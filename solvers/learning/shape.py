"""Learn quantiles of a residual r, given a row's features x.

    quantile(x) = rough(x) · centre(x) + σ(x) · edge(x)

1. `rough` is a first, linear guess at the size of |r|. It keeps large rows from drowning step 2.
2. `centre` is the mean of r / rough: the bias that the model has left.
3. σ is the mean size of the rest, e, under the gamma loss.
4. Each `edge` is a quantile of e / σ, and so catches skew and the weight of the tails.

Each step takes a row's earlier values from the fold that left the row out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.learning.ensemble import Ensemble, Singles, side_by_side
from tiltproof.solvers.learning.ridge import Ridge, gamma_loss
from tiltproof.solvers.problem import Floats, Integers, Progress

STEPS = 3
"""The outputs that come before the edges."""
FLOOR = 0.02
"""Added to each size, as a share of their mean, since the gamma loss cannot take a zero."""
WILDEST, FARTHEST = 10.0, 3.0
"""Residuals are clipped at WILDEST times their 99th percentile. When the centre is learned, they
are also clipped at FARTHEST rough sizes."""
NEAR_MISS = 0.25
"""A miss counts in full from this share of the way through the missed rows."""
LARGEST_LOG = 30.0
EVIDENCE, LARGE_GAIN, HINT = 2.3, 0.035, 0.7
"""The held-out loss must beat a constant's by EVIDENCE standard errors. Few rows seldom show that
much, so a LARGE_GAIN, as a share of the loss, needs only a HINT of them."""


class Shape(NamedTuple):
    ensemble: Ensemble
    unit: float
    """Residuals are learned in this unit, so that 32-bit floats can hold them."""
    median: Ensemble | None = None
    """The edge at the level 0.5, for quantiles. It is apart, so that a set does not pay for it."""
    saved: Floats | None = None
    """By how much each row's held-out loss beat a constant's. It is not stored."""

    def evaluate(self, features: Singles) -> tuple[Floats, Floats]:
        """The quantiles, (levels, rows), and σ."""
        sums = self.ensemble.evaluate(features)
        logarithms = np.minimum(np.maximum(sums[:STEPS:2], -LARGEST_LOG), LARGEST_LOG)
        sizes = self.unit * np.exp(logarithms)
        return sizes[0] * sums[1] + sizes[1] * sums[STEPS:], sizes[1]

    def middle(self, features: Singles) -> Floats:
        """The median, or the mean for a shape that has none."""
        sums = self.ensemble.evaluate(features)
        sizes = self.unit * np.exp(sums[:STEPS:2].clip(-LARGEST_LOG, LARGEST_LOG))
        edge = 0.0 if self.median is None else self.median.evaluate(features)[0]
        return np.asarray(sizes[0] * sums[1] + sizes[1] * edge)


def learn_shape(
    features: Singles,
    residuals: Floats,
    folds: Integers,
    levels: Sequence[float],
    symmetric: bool,
    seed: int,
    progress: Progress,
    with_median: bool = False,
) -> Shape | None:
    """None if held-out rows show no gain over constant quantiles, or if `symmetric` over ± one.

    The rows must be in random order. Their folds and first two features are as `Ridge` describes.
    """
    from tiltproof.solvers.learning.boosting import boost  # scikit-learn takes a second to import

    if limit := WILDEST * np.quantile(np.abs(residuals), 0.99):
        residuals = residuals.clip(-limit, limit)
    if not np.ptp(residuals):
        return None
    unit = float(np.abs(residuals).mean())
    residuals = residuals / unit
    ridge, count = Ridge(features, folds), 2 + len(levels)

    rough = ridge.fit(_sizes(residuals), gamma=True)
    relative = residuals / np.exp(rough.held_out)
    relative = relative.clip(*(np.median(relative) + np.array([-FARTHEST, FARTHEST])))
    centre = ridge.fit(relative, gamma=False)
    centre = centre.plus(boost(features, relative - centre.held_out, folds, seed, "squared_error"))
    progress(1 / count)

    middle = np.exp(rough.held_out) * centre.held_out
    sizes = _sizes(rest := residuals - middle)
    scale = ridge.fit(sizes, gamma=True)
    scale = scale.plus(boost(features, sizes / np.exp(scale.held_out), folds, seed, "gamma"))
    spread, edges = np.exp(scale.held_out), []
    for done, level in enumerate(levels, 2):
        progress(done / count)
        edges.append(boost(features, rest / spread, folds, seed, "quantile", level))

    constants = np.quantile(residuals, levels)
    if symmetric:
        constants = np.array([-1, 1]) * np.quantile(np.abs(residuals), levels[1] - levels[0])
    before = sum(map(_pinball, residuals - constants[:, None], levels))
    saved = before - sum(map(_pinball, [rest - spread * edge.held_out for edge in edges], levels))
    plain = _sizes(residuals - np.median(residuals))
    sharper = gamma_loss(plain, np.log(plain.mean(keepdims=True))) - gamma_loss(
        sizes, scale.held_out
    )
    large = np.mean(saved) > LARGE_GAIN * np.mean(before) and _beyond(saved, HINT)
    if not (
        large or _beyond(saved, EVIDENCE) or (_beyond(sharper, EVIDENCE) and _beyond(saved, -1))
    ):
        return None
    ensemble = side_by_side([each.ensemble for each in (rough, centre, scale, *edges)])
    shape = Shape(ensemble, unit, saved=np.asarray(saved))
    if not with_median:
        return shape
    median = boost(features, rest / spread, folds, seed, "quantile", 0.5)
    return shape._replace(median=median.ensemble)


def learn_misses(
    features: Singles, scores: Floats, folds: Integers, level: float, seed: int
) -> Shape | None:
    """The chance that a score is above the scores' quantile at that level, as a shape's one value.

    A label's score is bounded and piles up at both ends, so its own quantile jumps from one end to
    the other, and a term that follows it makes needlessly large sets. Scores near the quantile
    count in part, since misses alone are too few to learn from.
    """
    from tiltproof.solvers.learning.boosting import boost

    ranks = np.searchsorted(np.sort(scores), scores) / len(scores)
    missed = np.clip(1 + (ranks - level) / (1 - level) - NEAR_MISS, 0, 1)
    chance = Ridge(features, folds).fit(missed, gamma=False)
    chance = chance.plus(boost(features, missed - chance.held_out, folds, seed, "squared_error"))
    saved = (missed - missed.mean()) ** 2 - (missed - chance.held_out) ** 2
    if not _beyond(saved, 2 * HINT):
        return None
    blank = Ensemble(np.zeros(1))
    return Shape(side_by_side([blank, chance.ensemble, blank, blank]), 1.0, saved=saved)


def clearly_better(first: Sequence[Shape], second: Sequence[Shape]) -> bool:
    """Whether the first shapes did clearly better on the same held-out rows."""
    if len(first) != len(second):
        return len(first) > len(second)
    gains = [np.array([shape.saved for shape in each]).sum(axis=0) for each in (first, second)]
    return _beyond(gains[0] - gains[1], 2 * HINT)


def _sizes(residuals: Floats) -> Floats:
    return np.asarray(np.abs(residuals) + max(FLOOR * np.abs(residuals).mean(), 1e-12))


def _pinball(errors: Floats, level: float) -> Floats:
    return np.maximum(level * errors, (level - 1) * errors)


def _beyond(gains: Floats | float, errors: float) -> bool:
    return bool(np.mean(gains) * np.sqrt(np.size(gains)) > errors * np.std(gains))
