"""Coverage that holds for a share of calibrations, and not only on average over them.

Of n independent scores, the k-th smallest covers at least 1 − α with the chance
BinomCDF(k − 1; n, 1 − α). So each group is fitted at the level that picks the smallest k which is
enough. With two sides, the ranks r and n + 1 − r cover as the rank k = n + 1 − 2r does.
"""

from functools import lru_cache
from typing import Any, Self

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.conditions.summaries import SLACK
from tiltproof.services.model.packing import Packing
from tiltproof.solvers.problem import Floats, Integers


def assured_ranks(sizes: Floats, alpha: float, assurance: float, sides: int) -> Floats:
    """The rank of each side's cutoff among that many scores. Past the last, it is unbounded."""
    low, high = np.zeros_like(sizes), sizes + 1
    while (searching := high - low > 1).any():
        middle = np.where(searching, (low + high) // 2, 1)
        chances = scipy.special.betainc(np.maximum(sizes - middle + 1, 1), middle, alpha)
        enough = chances >= assurance
        low = np.where(searching & ~enough, middle, low)
        high = np.where(searching & enough, middle, high)
    return np.asarray(sizes + 1 - (sizes + 1 - high) // sides, np.float64)


@lru_cache(maxsize=256)
def rows_to_assure(alpha: float, assurance: float, sides: int) -> int:
    """The fewest rows that give a finite set."""
    low, high = sides - 1, 2**40
    while high - low > 1:
        middle = (low + high) // 2
        if scipy.special.betainc(sides, middle + 1 - sides, alpha) >= assurance:
            high = middle
        else:
            low = middle
    return high


class Assurance:
    """How large each group is. A row takes the level of the smallest group that it is in."""

    def __init__(self, state: dict[str, Any]) -> None:
        """`state` is the stored form, which `schemas/export.py` describes."""
        self.state = state
        self._places = np.array(state["places"], np.int64)
        self._weights, self._sizes = np.array(state["weights"]), np.array(state["sizes"])
        self._order = np.argsort(self._sizes, axis=None, kind="stable")
        self._ranks = np.argsort(self._order)
        """Of each group by size. Term j's outside is group 2 j, and its inside is the next."""
        self._layout = lru_cache(maxsize=1)(self._find_layout)
        self._by_group = lru_cache(maxsize=256)(self._group_levels)

    @classmethod
    def learn(
        cls, features: Floats, terms: int, packing: Packing, clusters: Clusters | None
    ) -> Self:
        """Each of the first terms that is always 0 or 1 makes two groups.

        The intercept makes all rows one.
        """
        weights = np.ones(len(features)) if clusters is None else clusters.weights
        places: list[int] = []
        totals: list[list[float]] = []
        sizes: list[list[float]] = []
        for place in range(terms):
            if packing.holds(place):
                if place == packing.start:
                    places += range(place, place + packing.levels)
                    found = _of_levels(features[:, -1].astype(np.int64), packing.levels, clusters)
                    totals += found[0].tolist()
                    sizes += found[1].tolist()
                continue
            values = features[:, packing.column(place)]
            if not ((values == 0) | (values == 1)).all():
                continue
            parts = weights * (1 - values), weights * values
            places.append(place)
            totals.append([float(part.sum()) for part in parts])
            sizes.append(
                totals[-1] if clusters is None else [clusters.size(part) for part in parts]
            )
        return cls({"places": places, "weights": totals, "sizes": sizes})

    def overall(self) -> Self:
        """For a model with the intercept alone."""
        return type(self)({field: values[:1] for field, values in self.state.items()})

    def check(self, width: int) -> None:
        """Raise ValueError if an imported state cannot be that of a model with so many terms."""
        shape = (len(self._places), 2)
        if not self._weights.shape == self._sizes.shape == shape or self._places.max() >= width:
            raise ValueError("The groups are not those of the conditions.")

    def levels(
        self, features: Floats, packing: Packing, alpha: float, assurance: float, sides: int
    ) -> Floats:
        groups, columns, of_levels = self._layout(packing)
        ranks = self._ranks[groups + (features[:, columns] != 0)].min(axis=1)
        if packing.levels:
            ranks = np.minimum(ranks, of_levels[features[:, -1].astype(np.int64)])
        return np.asarray(self._by_group(alpha, assurance, sides).ravel()[self._order[ranks]])

    def _find_layout(self, packing: Packing) -> tuple[Integers, Integers, Integers]:
        """The outside's group and the column of each term that has one, and each level's rank.

        That is the rank of the level itself, or of the outside of another if that is smaller. The
        rank after the last level's is for the rows of none.
        """
        levels = self._places - packing.start
        packed = (levels >= 0) & (levels < packing.levels)
        columns = np.array(list(map(packing.column, self._places[~packed].tolist())), np.int64)
        outsides, insides = np.full((2, packing.levels + 1), len(self._ranks) - 1)
        outsides[levels[packed]], insides[levels[packed]] = self._ranks.reshape(-1, 2)[packed].T
        least = outsides.argmin()
        others = np.full(len(outsides), outsides[least])
        others[least] = np.delete(outsides, least).min(initial=len(self._ranks) - 1)
        return 2 * np.flatnonzero(~packed), columns, np.minimum(insides, others)

    def _group_levels(self, alpha: float, assurance: float, sides: int) -> Floats:
        """A new row at the level τ gets the first score with a weight of τ (W + 1) up to it."""
        weights, sizes = self._weights, np.floor(self._sizes + SLACK)
        distinct, copies = np.unique(sizes, return_inverse=True)
        ranks = assured_ranks(distinct, alpha, assurance, sides)[copies].reshape(sizes.shape)
        reached = weights * (ranks - 0.5) / np.maximum(sizes, 1)
        # A few clusters cannot show how alike their rows are, so they count as one row each.
        too_few = (ranks > sizes) | (weights + SLACK < rows_to_assure(alpha, assurance, sides))
        reached = np.where(too_few, weights + 0.5, reached)
        return np.asarray(np.maximum(reached / (weights + 1), 1 - alpha / sides), np.float64)


def _of_levels(levels: Integers, count: int, clusters: Clusters | None) -> tuple[Floats, Floats]:
    """(count, 2) each: the weights and the sizes of the rows outside each level, and inside it."""
    weights = np.ones(len(levels)) if clusters is None else clusters.weights
    groups = np.where(levels < 0, count, levels)
    inside = np.bincount(groups, weights, count + 1)
    totals = np.column_stack([inside.sum() - inside, inside])[:count]
    if clusters is None:
        return totals, totals
    sizes = clusters.sizes_outside(groups, count + 1), clusters.sizes(groups, count + 1)
    return totals, np.column_stack(sizes)[:count]
