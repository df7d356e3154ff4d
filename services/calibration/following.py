"""The levels that an adaptive calibration follows, as the sides of its two trackers.

One tracker has the sets: the sides at the calibration's own α, and then those at each further one.
The other has a side for each quantile, and its units follow the signed error. A state may cross
between levels. What is served is the nearest that does not, and each level's debt counts the misses
of that (Ding, Gibbs and Tibshirani, Calibrated multi-level quantile forecasting).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tiltproof.schemas.calibration import Recipe
from tiltproof.services.model.scores.spread import Spread, is_upper, reach_of, tail_of
from tiltproof.solvers.adaptive.cutoffs import in_order
from tiltproof.solvers.adaptive.tracker import UNIT_PRIOR, TrackerSettings
from tiltproof.solvers.problem import Floats

USUAL_ALPHA = 0.2
"""The prior of the units suits the ends of an interval at about this α."""


def followed_alphas(recipe: Recipe) -> list[float]:
    """The calibration's own comes first."""
    return list(dict.fromkeys([recipe.alpha, *(recipe.adapt.alphas if recipe.adapt else ())]))


def followed_levels(recipe: Recipe) -> list[float]:
    return sorted(set(recipe.adapt.levels)) if recipe.adapt else []


@dataclass(frozen=True)
class FollowedSets:
    recipe: Recipe
    sides: int
    bounded: bool

    @cached_property
    def alphas(self) -> list[float]:
        return followed_alphas(self.recipe)

    @cached_property
    def settings(self) -> TrackerSettings:
        assert self.recipe.adapt is not None
        alphas = np.repeat(self.alphas, self.sides) / self.sides
        sizes = [1.0, *(reach_of(1 - each / 2, self.alphas[0]) for each in self.alphas[1:])]
        priors = np.outer(np.repeat(np.minimum(sizes, 1), self.sides), UNIT_PRIOR)
        return TrackerSettings(alphas, self.recipe.adapt.window, self.bounded, priors)

    def for_each(self, scores: Floats) -> Floats:
        """The scores of the sides at one α, repeated for the tracker's."""
        return np.tile(scores, (len(self.alphas), 1))

    def nested(self, cutoffs: Floats) -> Floats:
        """(alphas, sides, rows), from the tracker's cutoffs."""
        count, rows = len(self.alphas), cutoffs.shape[1]
        if count == 1:
            return cutoffs[None]
        by_alpha, growing = cutoffs.reshape(count, -1), np.argsort(self.alphas)[::-1]
        served = np.empty_like(by_alpha)
        served[growing] = in_order(by_alpha[growing])
        return served.reshape(count, self.sides, rows)


@dataclass(frozen=True)
class FollowedQuantiles:
    recipe: Recipe

    @cached_property
    def levels(self) -> list[float]:
        return followed_levels(self.recipe)

    @cached_property
    def settings(self) -> TrackerSettings:
        assert self.recipe.adapt is not None
        tails = np.array([tail_of(level) for level in self.levels])
        sizes = [min(abs(reach_of(level, USUAL_ALPHA)), 1) for level in self.levels]
        return TrackerSettings(tails, self.recipe.adapt.window, False, np.outer(sizes, UNIT_PRIOR))

    def scores(self, spread: Spread, outcomes: Floats) -> tuple[Floats, Floats]:
        """Those of each level, and the signed error that the units follow."""
        alpha = self.recipe.alpha
        scores = np.array([spread.scores(outcomes, level, alpha) for level in self.levels])
        return scores, ((outcomes - spread.middle) / spread.scale)[None]

    def uncrossed(self, spread: Spread, cutoffs: Floats) -> Floats:
        """(levels, rows): the cutoffs whose quantiles are in order, from the tracker's."""
        signs = np.array([[1.0 if is_upper(level) else -1.0] for level in self.levels])
        anchors = np.array([spread.anchors(level, self.recipe.alpha) for level in self.levels])
        offsets = (anchors - spread.middle) / spread.scale
        ends = offsets + signs * cutoffs
        served = in_order(ends)
        return np.where(served == ends, cutoffs, signs * (served - offsets))
