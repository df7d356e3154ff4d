"""Answer a request for sets: find its fits and its method."""

from collections.abc import Sequence

from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.adaptive import Adaptive
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.methods import Exact, QuantileRegression, Refitting, check_method
from tiltproof.services.answering.predict import predict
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
        self.limits, self.solver = limits, solver

    def admit(self, calibration: Version, table: Table) -> None:
        """Check the size of a table that is about to be answered row by row."""
        model = calibration.model
        table.expect(lambda sheet: sheet.has(calibration.findings.inputs))
        self.limits.check_size(table.rows, model.columns + len(model.score.labels or ()), "terms")
        model.score.check_limits(table, self.limits)

    def predict(
        self, calibration: Version, request: PredictRequest, table: Table, as_issued: bool = False
    ) -> Results:
        """With `as_issued`, a calibration that adapts gives each row the set that it once had."""
        self.admit(calibration, table)
        return predict_sets(calibration, request, table, self, as_issued)

    def close(self) -> None:
        self.solver.close()


def predict_sets(
    calibration: Version,
    request: PredictRequest,
    table: Table,
    predictor: Predictor,
    as_issued: bool = False,
) -> Results:
    _check(calibration, request, table, predictor.limits)
    methods = [
        _method(calibration, request, table, predictor.solver, alpha, as_issued)
        for alpha in _falling(request)
    ]
    return predict(calibration, methods, request, table)


def predict_at_once(
    calibration: Version, request: PredictRequest, table: Table, predictor: Predictor
) -> Results | None:
    """The sets, if they are few and need neither the rows nor a fit."""
    model, alphas = calibration.model, _falling(request)
    work = table.rows * model.work * model.source.cutoffs_a_side * len(alphas)
    if request.method != "exact" or work > QUICK_WORK:
        return None
    _check(calibration, request, table, predictor.limits)
    methods = []
    for alpha in alphas:
        if (fits := calibration.peek_fits(alpha)) is None:
            return None
        methods.append(_exact(calibration, fits, predictor.solver, as_issued=False))
    return predict(calibration, methods, request, table)


def _check(calibration: Version, request: PredictRequest, table: Table, limits: Limits) -> None:
    if request.alphas is not None:
        limits.check_alphas(len(request.alphas))
        outputs = len(calibration.model.score.labels or ()) + VALUES_A_SET
        limits.check_size(table.rows, len(request.alphas) * outputs, "values of sets")
    check_method(request, calibration.model)


def _exact(calibration: Version, fits: Fits, solver: BatchSolver, as_issued: bool) -> Exact:
    if calibration.latest is None:
        return Exact(calibration.model, fits, solver)
    return Adaptive(calibration.model, calibration.latest.adaptation, fits, solver, as_issued)


def _method(
    calibration: Version,
    request: PredictRequest,
    table: Table,
    solver: BatchSolver,
    alpha: float | None,
    as_issued: bool,
) -> Exact:
    model, method = calibration.model, request.method
    fits = calibration.fits(alpha, split=method == "split")
    if method == "exact":
        return _exact(calibration, fits, solver, as_issued)
    if method == "split":
        return Exact(model.split(), fits, solver)
    if method == "quantile_regression":
        return QuantileRegression(model, fits, solver)
    sets = table.rows * len(_falling(request))
    return Refitting(model, fits, solver, calibration.rows(), request, sets)


def _falling(request: PredictRequest) -> Sequence[float | None]:
    return [request.alpha] if request.alphas is None else sorted(request.alphas, reverse=True)
