"""What each calibration row says about coverage. Estimates are weighted means of this."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.calibration.model import Fits, Model
from tiltproof.services.classes import FunctionClass
from tiltproof.services.conditions import Tilts
from tiltproof.services.prediction.methods import check_alpha
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers, Mask
from tiltproof.solvers.span import PROBES, in_span, span_probes
from tiltproof.solvers.split import split_left_out_coverage

SAMPLE_ROWS = 10_000
SAMPLE_DISTANCE = 1e-6
"""Looser than the test on all rows, so that a close call is left to that."""


def tilted_sums(measures: Floats, tilts: Tilts, rows: Integers | slice = slice(None)) -> Floats:
    """(measures, tilts): the sum of each measure of those rows, under each tilt."""
    if tilts.codes is not None:
        codes, count = tilts.codes[rows], len(tilts.names)
        return np.array([np.bincount(codes, row, count) for row in measures], float)
    assert tilts.weights is not None
    return measures @ tilts.weights[rows].reshape(measures.shape[1], -1)


class Audit:
    """Safe to share among threads.

    A tilt that is outside the span of the conditions on a sample of the rows is outside it on all.
    So the features of all rows are built only once a tilt passes on the sample.
    """

    def __init__(self, chances: Floats, model: Model, rows: Callable[[], Table]) -> None:
        self._model, self._rows = replace(model, function_class=FunctionClass()), rows
        count = chances.shape[1]
        self._measures = np.empty((len(chances) + PROBES, count))
        self._measures[:-PROBES] = chances
        self._lock, self._probed = threading.Lock(), False
        self.nbytes = self._measures.nbytes + 8 * (PROBES + 1) * min(count, SAMPLE_ROWS)

    @property
    def chances(self) -> Floats:
        """(3, n): each row's chance of being covered when it is left out, its chance under split
        conformal, and its 1 − α."""
        return self._measures[:-PROBES]

    @property
    def measures(self) -> Floats:
        """(3 + probes, n): the chances, then vectors orthogonal to exactly the guaranteed tilts."""
        with self._lock:
            if not self._probed:
                self._measures[-PROBES:] = self._probes(self._rows())
                self._probed = True
        return self._measures

    def spans(self, tilts: Tilts, norms: Floats) -> Mask:
        """Whether each of the tilts, which have these norms, is in the span of the conditions."""
        if not self._probed and self._measures.shape[1] > 2 * SAMPLE_ROWS:
            sample, probes = self._sampled
            if not in_span(tilted_sums(probes, tilts, sample), norms, SAMPLE_DISTANCE).any():
                return np.zeros(len(norms), np.bool_)
        return in_span(tilted_sums(self.measures[-PROBES:], tilts), norms)

    @cached_property
    def _sampled(self) -> tuple[Integers, Floats]:
        table, names = self._rows(), [*self._model.design.columns, self._model.score.target]
        sample = np.random.default_rng(0).choice(table.rows, SAMPLE_ROWS, replace=False)
        needed = Table({name: table.column(name) for name in names}, table.rows)
        return sample, self._probes(needed.take(sample))

    def _probes(self, table: Table) -> Floats:
        return span_probes(self._model.features(Faults(table), labelled=True))


class AuditedCalibration(NamedTuple):
    calibration: Calibration
    table: Table
    audit: Audit
    alpha: float


def audit_calibration(calibration: Calibration, alpha: float | None) -> AuditedCalibration:
    """A calibration with its rows and its audit at α, or at its own."""
    model = calibration.model
    check_alpha(alpha, model)
    fits = calibration.fits(alpha)
    audit = calibration.derived(
        ("audit", fits.alpha), lambda: make_audit(model, fits, calibration.rows)
    )
    return AuditedCalibration(calibration, calibration.rows(), audit, fits.alpha)


def make_audit(model: Model, fits: Fits, rows: Callable[[], Table]) -> Audit:
    """The audit asks for the rows when it needs them, so that the cache is free to drop them."""
    randomize, table = model.recipe.randomize, rows()
    problems = model.split().problems(table, fits.alpha)
    chances = np.ones((3, table.rows))
    for fit, problem in zip(fits.sides, problems, strict=True):
        chances[0] *= fit.left_out_coverage(randomize)
        chances[1] *= split_left_out_coverage(
            problem.scores, problem.keys, problem.levels, randomize
        )
        chances[2] -= 1 - problem.levels
    if not model.recipe.allow_empty and len(fits.sides) == 1:
        chances[:2] = np.maximum(chances[:2], _always_covered(model, table))
    return Audit(chances, model, rows)


def _always_covered(model: Model, table: Table) -> Floats:
    """Rows whose outcome is the one that stands in for an empty set, and so is in every set."""
    faults = Faults(table)
    nothing = [np.full(table.rows, -np.inf)]
    sets = model.score.sets(model.score.read(faults), nothing, None, allow_empty=False)
    return sets.covers(faults).astype(np.float64)
