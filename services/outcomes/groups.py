"""The groups that are watched: all rows, each level, group or term of the conditions, and the
outside of each group.

A term counts each row by its value, scaled so that the calibration's rows lie between 0 and 1.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.coverage.audit import audit_calibration
from tiltproof.services.coverage.estimates import (
    condition_tilts,
    default_tilts,
    outside_names,
    outside_tilts,
)
from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.conditions import Tilts
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers

ROWS, WEIGHT, COVERED, TARGET, SIZED, SIZE = range(6)
"""The measures that are stored for each group. Their order is part of the stored format."""
KEPT_REPORTS = 200


class Tallies(NamedTuple):
    groups: list[Any]
    hours: Integers
    """Since 1970, in order."""
    sums: Floats
    """(hours, measures, groups)."""
    reports: tuple[tuple[int, Floats], ...] = ()
    """The hour and the sums of each of the latest reports that had no time. `sums` has them too."""

    def periods(self) -> tuple[Integers, Floats]:
        """The hours and their sums, with each of `reports` taken out to follow its hour."""
        if not self.reports:
            return self.hours, self.sums
        hours, sums = map(np.array, zip(*self.reports, strict=True))
        rest = self.sums.copy()
        np.subtract.at(rest, np.searchsorted(self.hours, hours), sums)
        rest = np.maximum(rest, 0) * (rest[:, ROWS, None] > 0)  # drops rounding error
        hours = np.concatenate([self.hours, hours])
        order = np.argsort(hours, kind="stable")
        return hours[order], np.concatenate([rest, sums])[order]


def completed(sums: Floats, groups: list[Any]) -> Floats:
    """(..., measures, groups), from sums that may stop short of the outsides, which come last.

    An outside is all rows less its group, so this also serves sums that were stored without any.
    """
    count = sums.shape[-1]
    if count >= len(groups):
        return sums
    places = {name: at for at in range(count) for name in outside_names(groups[at][0])}
    insides = [places[group[0]] for group in groups[count:]]
    return np.concatenate([sums, np.maximum(sums[..., :1] - sums[..., insides], 0)], axis=-1)


class Watched(NamedTuple):
    name: str
    size: float
    """Its effective number of calibration rows."""
    target: float
    shift: float
    scale: float
    effect: float = 1.0
    """How many of its calibration rows count as one, since they come in clusters."""


@dataclass(frozen=True)
class Groups:
    model: Model
    parts: list[list[Watched]]
    """For each of `condition_tilts`."""
    outsides: list[Watched]

    @classmethod
    def of(cls, model: Model, table: Table, clusters: Clusters | None = None) -> "Groups":
        parts, faults = [], Faults(table)
        targets = model.targets(faults, model.recipe.alpha)
        for plain, shifted in zip(
            condition_tilts(model, table), default_tilts(model, table), strict=True
        ):
            if plain.weights is None:
                assert plain.codes is not None
                sizes = totals = np.bincount(plain.codes, minlength=len(plain.names)).astype(float)
                aims = np.bincount(plain.codes, targets, len(sizes))
                shifts, scales = np.zeros(len(sizes)), np.ones(len(sizes))
                worth = sizes if clusters is None else clusters.sizes(plain.codes, len(sizes))
            else:
                values = plain.weights.reshape(table.rows, -1)
                shifts = np.maximum(-values.min(axis=0), 0)
                scales = values.max(axis=0) + shifts
                scales[scales == 0] = 1
                weights = (values + shifts) / scales
                totals, aims = weights.sum(axis=0), targets @ weights
                sizes = totals**2 / np.maximum((weights**2).sum(axis=0), 1)
                worth = (
                    np.array([_worth(clusters, each) for each in weights.T]) if clusters else sizes
                )
            effects = np.maximum(sizes / np.maximum(worth, 1), 1)
            aims = np.where(totals > 0, aims / np.maximum(totals, 1), targets.mean())
            figures = (array.tolist() for array in (worth, aims, shifts, scales, effects))
            parts.append(list(map(Watched, shifted.names, *figures)))
        outsides = []
        for tilts in outside_tilts(model, table):
            assert tilts.weights is not None
            size = float(tilts.weights.sum())
            own = _worth(clusters, tilts.weights) if clusters else size
            target = float(targets @ tilts.weights) / size
            outsides.append(Watched(tilts.names[0], own, target, 0, 1, max(size / own, 1)))
        return cls(model, parts, outsides)

    @property
    def all(self) -> list[Watched]:
        return [group for part in self.parts for group in part] + self.outsides

    @property
    def nbytes(self) -> int:
        return sum(300 + len(group.name) for group in self.all)

    def sums(
        self, table: Table, covered: Floats, sizes: Floats, alpha: float | None = None
    ) -> Floats:
        """(measures, groups), over valid outcomes and their sets, at α or the calibration's."""
        finite, ones = np.isfinite(sizes), np.ones(table.rows)
        targets = self.model.targets(Faults(table), alpha or self.model.recipe.alpha)
        measures = np.array([ones, ones, covered, targets, finite, np.where(finite, sizes, 0)])
        tilts = condition_tilts(self.model, table)
        parts = [_sums(measures, *pair) for pair in zip(tilts, self.parts, strict=True)]
        return completed(np.hstack(parts), self.all)


def groups_of(calibration: Version) -> Groups:
    def build() -> Groups:
        model, clusters = calibration.model, None
        if model.clustering is not None:
            clusters = audit_calibration(calibration, None).audit.clusters
        return Groups.of(model, calibration.rows(), clusters)

    return calibration.derived("groups", build)


def _worth(clusters: Clusters, tilt: Floats) -> float:
    return clusters.size(tilt * clusters.weights)


def _sums(measures: Floats, tilts: Tilts, groups: list[Watched]) -> Floats:
    if tilts.weights is None:
        assert tilts.codes is not None
        # An unseen level has the code -1, and so lands in the place that is dropped.
        places = {group.name: place for place, group in enumerate(groups, 1)}
        codes = np.array([*(places.get(name, 0) for name in tilts.names), 0])[tilts.codes]
        return np.array([np.bincount(codes, row, len(groups) + 1)[1:] for row in measures])
    shifts, scales = np.transpose([(group.shift, group.scale) for group in groups])
    weights = np.clip((tilts.weights.reshape(measures.shape[1], -1) + shifts) / scales, 0, 1)
    sums: Floats = measures @ weights
    sums[ROWS] = np.count_nonzero(weights, axis=0)
    return sums
