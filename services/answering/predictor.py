"""Answer a request for sets or p-values: find its fits and its method."""

from collections.abc import Sequence

from tiltproof.schemas.prediction import PredictRequest, RowsQuestion
from tiltproof.services.answering.adaptive import Adaptive
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.levels import NestedSets
from tiltproof.services.answering.methods import Exact, QuantileRegression, Refitting, check_method
from tiltproof.services.answering.p_values import p_values
from tiltproof.services.answering.predict import Prediction, predict
from tiltproof.services.answering.results import Results
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.limits import Limits
from tiltproof.services.model.model import Fits
from tiltproof.services.tables import Table

QUICK_WORK = 20_000
"""Rows times the work of each, that take about a millisecond."""
VALUES_A_SET = 40
"""The memory that one set of a reply takes, in numbers of 8 bytes."""


class Predictor:
    def __init__(self, limits: Limits, solver: BatchSolver) -> None:
        self._limits, self._solver = limits, solver

    def predict(
        self,
        calibration: Version,
        request: PredictRequest,
        table: Table,
        as_issued: bool = False,
    ) -> Prediction:
        """The sets at one level.

        With `as_issued`, a calibration that adapts gives each row the set that it once had.
        """
        return self._levels(calibration, request, table, as_issued)[0]

    def answer(self, calibration: Version, request: RowsQuestion, table: Table) -> Results:
        """The sets at one level or at several, or else p-values, as the request asks."""
        if not isinstance(request, PredictRequest):
            table.expect(lambda sheet: sheet.has(calibration.findings.inputs))
            self._check_size(calibration, table)
            return p_values(calibration, self._solver, request, table)
        if request.alphas is None:
            return self.predict(calibration, request, table)
        return NestedSets.of(self._levels(calibration, request, table), request.alphas)

    def predict_at_once(
        self, calibration: Version, request: PredictRequest, table: Table
    ) -> Results | None:
        """The sets, if they are few and need neither the rows nor a fit."""
        model, alphas = calibration.model, request.alphas
        if request.method != "exact":
            return None
        if table.rows * model.work * (len(model.labels) or 1) * len(alphas or [0]) > QUICK_WORK:
            return None
        self._check(calibration, request, table)
        methods = []
        for alpha in _falling(request):
            if (fits := calibration.peek_fits(alpha)) is None:
                return None
            methods.append(self._exact(calibration, fits, False))
        levels = predict(calibration, methods, request, table)
        return levels[0] if alphas is None else NestedSets.of(levels, alphas)

    def close(self) -> None:
        self._solver.close()

    def _levels(
        self,
        calibration: Version,
        request: PredictRequest,
        table: Table,
        as_issued: bool = False,
    ) -> list[Prediction]:
        table.expect(lambda sheet: sheet.has(calibration.findings.inputs))
        self._check(calibration, request, table)
        methods = [
            self._method(calibration, request, table, each, as_issued) for each in _falling(request)
        ]
        return predict(calibration, methods, request, table)

    def _check(self, calibration: Version, request: PredictRequest, table: Table) -> None:
        self._check_size(calibration, table)
        if request.alphas is not None:
            self._limits.check_alphas(len(request.alphas))
            outputs = len(calibration.model.score.labels or ()) + VALUES_A_SET
            self._limits.check_size(table.rows, len(request.alphas) * outputs, "values of sets")
        check_method(request, calibration.model)

    def _check_size(self, calibration: Version, table: Table) -> None:
        model = calibration.model
        self._limits.check_size(table.rows, model.width + len(model.score.labels or ()), "terms")
        model.score.check_limits(table, self._limits)

    def _exact(self, calibration: Version, fits: Fits, as_issued: bool) -> Exact:
        if calibration.latest is None:
            return Exact(calibration.model, fits, self._solver)
        return Adaptive(
            calibration.model, calibration.latest.adaptation, fits, self._solver, as_issued
        )

    def _method(
        self,
        calibration: Version,
        request: PredictRequest,
        table: Table,
        alpha: float | None,
        as_issued: bool,
    ) -> Exact:
        model, method = calibration.model, request.method
        fits = calibration.fits(alpha, split=method == "split")
        if method == "exact":
            return self._exact(calibration, fits, as_issued)
        if method == "split":
            return Exact(model.split(), fits, self._solver)
        if method == "quantile_regression":
            return QuantileRegression(model, fits, self._solver)
        rows, sets = calibration.rows(), table.rows * len(request.alphas or [alpha])
        return Refitting(model, fits, self._solver, rows, request, sets)


def _falling(request: PredictRequest) -> Sequence[float | None]:
    return [request.alpha] if request.alphas is None else sorted(request.alphas, reverse=True)
