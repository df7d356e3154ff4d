"""Answer a request for sets: find its fits and its method."""

from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.calibration.model import Fits
from tiltproof.services.limits import Limits
from tiltproof.services.prediction.adaptive import Adaptive
from tiltproof.services.prediction.batches import BatchSolver
from tiltproof.services.prediction.methods import Exact, QuantileRegression, Refitting, check_method
from tiltproof.services.prediction.predict import Prediction, predict
from tiltproof.services.tables import Table

QUICK_WORK = 20_000
"""Rows times the work of each, that take about a millisecond."""


class Predictor:
    def __init__(self, limits: Limits, solver: BatchSolver) -> None:
        self._limits, self._solver = limits, solver

    def predict(
        self,
        calibration: Calibration,
        request: PredictRequest,
        table: Table,
        as_issued: bool = False,
    ) -> Prediction:
        """With `as_issued`, a calibration that adapts gives each row the set that it once had."""
        table.expect(lambda sheet: sheet.has(calibration.findings.inputs))
        self._check(calibration, request, table)
        return predict(
            calibration, self._method(calibration, request, table, as_issued), request, table
        )

    def predict_at_once(
        self, calibration: Calibration, request: PredictRequest, table: Table
    ) -> Prediction | None:
        """The prediction, if it is small and needs neither the rows nor a fit."""
        model = calibration.model
        if request.method != "exact":
            return None
        if table.rows * model.work * (len(model.labels) or 1) > QUICK_WORK:
            return None
        self._check(calibration, request, table)
        fits = calibration.peek_fits(request.alpha)
        if fits is None:
            return None
        return predict(calibration, self._exact(calibration, fits, False), request, table)

    def close(self) -> None:
        self._solver.close()

    def _check(self, calibration: Calibration, request: PredictRequest, table: Table) -> None:
        model = calibration.model
        self._limits.check_size(table.rows, model.width + len(model.score.labels or ()), "terms")
        check_method(request, model)

    def _exact(self, calibration: Calibration, fits: Fits, as_issued: bool) -> Exact:
        if calibration.latest is None:
            return Exact(calibration.model, fits, self._solver)
        return Adaptive(
            calibration.model, calibration.latest.adaptation, fits, self._solver, as_issued
        )

    def _method(
        self, calibration: Calibration, request: PredictRequest, table: Table, as_issued: bool
    ) -> Exact:
        model, method = calibration.model, request.method
        fits = calibration.fits(request.alpha, split=method == "split")
        if method == "exact":
            return self._exact(calibration, fits, as_issued)
        if method == "split":
            return Exact(model.split(), fits, self._solver)
        if method == "quantile_regression":
            return QuantileRegression(model, fits, self._solver)
        rows = calibration.rows()
        return Refitting(model, fits, self._solver, rows, request, table.rows)
