"""Answer a request for sets: find its calibration, its fits and its method."""

import threading

from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.limits import Limits
from tiltproof.services.prediction.batches import BatchSolver
from tiltproof.services.prediction.methods import Exact, QuantileRegression, Refitting, check_method
from tiltproof.services.prediction.predict import Prediction, predict
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.tables import Table

QUICK_WORK = 20_000
"""Rows times the work of each, that take about a millisecond."""


class Predictor:
    def __init__(
        self, catalog: Catalog, limits: Limits, threads: int, ready: threading.Event
    ) -> None:
        self._catalog, self._limits, self._ready = catalog, limits, ready
        self._solver = BatchSolver(threads)

    def predict(self, request: PredictRequest, table: Table) -> Prediction:
        calibration = self._catalog.get(request.calibration)
        self._check(calibration, request, table)
        return predict(calibration, self._method(calibration, request, table), request, table)

    def predict_at_once(self, request: PredictRequest, table: Table) -> Prediction | None:
        """The prediction, if it is small and needs neither the database nor a fit."""
        calibration = self._catalog.peek(request.calibration)
        if calibration is None or request.method != "exact" or not self._ready.is_set():
            return None
        model = calibration.model
        if table.rows * model.work * (len(model.labels) or 1) > QUICK_WORK:
            return None
        self._check(calibration, request, table)
        fits = self._catalog.peek_fits(calibration, request.alpha)
        if fits is None:
            return None
        return predict(calibration, Exact(model, fits, self._solver), request, table)

    def close(self) -> None:
        self._solver.close()

    def _check(self, calibration: Calibration, request: PredictRequest, table: Table) -> None:
        model = calibration.model
        self._limits.check_size(table.rows, model.width + len(model.score.labels or ()), "terms")
        check_method(request, model)

    def _method(self, calibration: Calibration, request: PredictRequest, table: Table) -> Exact:
        model, method = calibration.model, request.method
        fits = self._catalog.fits(calibration, request.alpha, split=method == "split")
        if method == "exact":
            return Exact(model, fits, self._solver)
        if method == "split":
            return Exact(model.split(), fits, self._solver)
        if method == "quantile_regression":
            return QuantileRegression(model, fits, self._solver)
        rows = self._catalog.rows(calibration)
        return Refitting(model, fits, self._solver, rows, request, table.rows)
