"""What each calibration row says about coverage. Estimates are weighted means of this."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import check_caller
from tiltproof.services.coverage.proof import Proof
from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.conditions import Tilts
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Problem
from tiltproof.solvers.split import split_left_out_coverage

TIE = 1e-9
"""A fit this near a score, as a share of the typical score, passes through it."""


def tilted_sums(measures: Floats, tilts: Tilts) -> Floats:
    """(measures, tilts): the sum of each measure of the rows, under each tilt."""
    if tilts.codes is not None:
        return np.array(
            [np.bincount(tilts.codes, row, len(tilts.names)) for row in measures], float
        )
    assert tilts.weights is not None
    return measures @ tilts.weights.reshape(measures.shape[1], -1)


class Audit(NamedTuple):
    """Safe to share among threads."""

    chances: Floats
    """(3, n): each row's chance of being covered when it is left out, its chance under split
    conformal, and its 1 − α."""
    proof: Proof
    clusters: Clusters | None = None
    """With them, each row has a weight, and is left out with its cluster."""

    @property
    def nbytes(self) -> int:
        return self.chances.nbytes * (1 if self.clusters is None else 2)


class AuditedCalibration(NamedTuple):
    calibration: Version
    table: Table
    audit: Audit
    alpha: float


def audit_calibration(calibration: Version, alpha: float | None) -> AuditedCalibration:
    """A calibration with its rows and its audit at α, or at its own."""
    model = calibration.model
    model.source.check_levels("alpha", [alpha])
    fits = calibration.fits(alpha)
    audit = calibration.derived(
        ("audit", fits.alpha), lambda: make_audit(model, fits, calibration.rows)
    )
    return AuditedCalibration(calibration, calibration.rows(), audit, fits.alpha)


def make_audit(model: Model, fits: Fits, rows: Callable[[], Table]) -> Audit:
    randomize, table = model.recipe.randomize, rows()
    problems = model.split().problems(table, fits.alpha)
    chances = np.ones((3, table.rows))
    check_caller()
    chances[0] = model.left_out_coverage(fits.sides, table)
    split = [
        split_left_out_coverage(
            each.scores, each.keys, each.levels, randomize, each.weights, each.examples
        )
        for each in problems
    ]
    chances[1] = model.by_row(split, table)
    chances[2] = model.targets(Faults(table), fits.alpha)
    if not model.recipe.allow_empty:
        chances[:2] = _with_stand_ins(model, fits, table, problems, chances[:2])
    clusters = model.clusters(table)
    return Audit(chances, Proof(model, table), clusters and clusters.measured(chances[0]))


def _with_stand_ins(
    model: Model, fits: Fits, table: Table, problems: list[Problem], chances: Floats
) -> Floats:
    """Both chances, where a point or a label stands in for each set that would be empty."""
    score, faults = model.score, Faults(table)
    inputs, nothing = score.read(faults), [np.full(table.rows, -np.inf)] * len(problems)
    standing_in = score.sets(inputs, nothing, None, allow_empty=False).covers(faults)
    if getattr(model.recipe.score, "side", None) not in ("lower", "upper", "both"):
        return np.maximum(chances, standing_in)  # sets grow around the stand-in, so all hold it

    features = model.features(faults, labelled=True)
    fitted = [fit.fitted(features) for fit in fits.sides]
    split = [
        np.full(table.rows, np.quantile(each.scores, each.levels.mean(), method="inverted_cdf"))
        for each in problems
    ]
    raised = chances.copy()
    for chance, planes in zip(raised, (fitted, split), strict=True):
        cutoffs = [_tied(plane, each.scores) for plane, each in zip(planes, problems, strict=True)]
        closed = score.sets(inputs, cutoffs, None, allow_empty=True)
        emptied = closed.empty.astype(np.float64)
        if model.recipe.randomize:
            # A set of one point is empty unless both of its ends belong.
            ends = [np.zeros(table.rows, np.bool_)] * len(cutoffs)
            point = score.sets(inputs, cutoffs, ends, allow_empty=True).empty & ~closed.empty
            hit = point & (closed.covers(faults) > 0)
            emptied[point] = 1 - chance[hit].mean() if hit.any() else 0.0
            emptied[hit] = 1
        chance[:] = np.maximum(chance, emptied * standing_in)
    return raised


def _tied(plane: Floats, scores: Floats) -> Floats:
    return np.where(np.abs(plane - scores) <= TIE * np.abs(scores).mean(), scores, plane)
