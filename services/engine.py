"""The product as one object: what the routes and the command call."""

import secrets
import threading

from schemas.calibration import CalibrateRequest, Recipe
from schemas.coverage import CoverageQuery, CoverageReply
from schemas.prediction import PredictRequest
from services.cache import MemoryCache
from services.calibration.calibration import Calibration
from services.calibration.catalog import Catalog
from services.calibration.draft import make_draft, make_plan
from services.coverage.audit import make_audit
from services.coverage.estimates import default_tilts, estimate, named_tilts, size_warnings
from services.prediction.batches import BatchSolver
from services.prediction.methods import (
    Exact,
    QuantileRegression,
    Refitting,
    check_alpha,
    check_method,
)
from services.prediction.predict import Prediction, predict
from services.storage import Database, VersionStore
from services.tables import Table
from solvers import kernel, linear, lipschitz

QUICK_WORK = 20_000
"""Rows times the work of each, that take about a millisecond."""


class Engine:
    def __init__(self, database_url: str, cache_bytes: int, threads: int) -> None:
        self._database = Database(database_url)
        try:
            self._database.migrate()
        except BaseException:
            self._database.close()
            raise
        self._cache = MemoryCache(cache_bytes)
        self._solver = BatchSolver(threads)
        self.catalog = Catalog(VersionStore(self._database), self._cache)
        self.ready = threading.Event()

    def warm_up(self) -> None:
        """Compile the solvers, or load them from disk."""
        linear.warm_up()
        kernel.warm_up()
        lipschitz.warm_up()
        self.ready.set()

    def close(self) -> None:
        self._solver.close()
        self._database.close()

    def calibrate(self, request: CalibrateRequest, table: Table) -> Calibration:
        """Fit the rows, and only then store them as the name's next version."""
        recipe = Recipe(**{field: getattr(request, field) for field in Recipe.model_fields})
        draft = make_draft(make_plan(recipe, table, request.invalid_rows, request.seed))
        return self.catalog.publish(request.name or f"calibration-{secrets.token_hex(5)}", draft)

    def predict(self, request: PredictRequest, table: Table) -> Prediction:
        calibration = self.catalog.get(request.calibration)
        return predict(calibration, self._method(calibration, request, table), request, table)

    def _method(self, calibration: Calibration, request: PredictRequest, table: Table) -> Exact:
        model, alpha = calibration.model, request.alpha
        check_method(request, model)
        if request.method == "split":
            return Exact(model.split(), self.catalog.split_fits(calibration, alpha), self._solver)
        fits = self.catalog.fits(calibration, alpha)
        if request.method == "exact":
            return Exact(model, fits, self._solver)
        if request.method == "quantile_regression":
            return QuantileRegression(model, fits, self._solver)
        rows = self.catalog.rows(calibration)
        return Refitting(model, fits, self._solver, rows, request, table.rows)

    def predict_at_once(self, request: PredictRequest, table: Table) -> Prediction | None:
        """The prediction, if it is small and needs neither the database nor a fit."""
        calibration = self.catalog.peek(request.calibration)
        if calibration is None or request.method != "exact":
            return None
        model = calibration.model
        if table.rows * model.work * max(1, len(model.labels)) > QUICK_WORK:
            return None
        check_method(request, model)
        fits = self.catalog.peek_fits(calibration, request.alpha)
        if fits is None or not self.ready.is_set():
            return None
        return predict(calibration, Exact(model, fits, self._solver), request, table)

    def coverage(self, query: CoverageQuery) -> CoverageReply:
        calibration = self.catalog.get(query.calibration)
        model, table = calibration.model, self.catalog.rows(calibration)
        check_alpha(query.alpha, model)
        tilts = named_tilts(query.tilt, table) if query.tilt else default_tilts(model, table)
        fits = self.catalog.fits(calibration, query.alpha)
        audit = self._cache.get(
            (calibration.id, ("audit", fits.alpha)), lambda: make_audit(model, fits, table)
        )
        estimates = [one for each in tilts for one in estimate(audit, each, model)]
        return CoverageReply(
            calibration=calibration.summary.name,
            version=calibration.summary.version,
            alpha=fits.alpha,
            estimates=estimates,
            warnings=size_warnings(estimates),
        )
