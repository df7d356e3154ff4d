"""The core with storage around it, as the routes and the local commands use it."""

import secrets
import threading
import uuid
from dataclasses import dataclass

from tiltproof.schemas.backtest import BacktestReply, BacktestRequest, ReplayQuery
from tiltproof.schemas.calibration import CalibrateRequest, RecalibrateRequest, RowsRequest
from tiltproof.schemas.coverage import CoverageQuery, CoverageReply, CoverageRequest
from tiltproof.schemas.exploration import (
    Examples,
    LabelCoverage,
    SetSizes,
    WeakSpots,
    WeakSpotsQuery,
)
from tiltproof.schemas.export import ImportRequest
from tiltproof.schemas.jobs import Job
from tiltproof.schemas.prediction import PredictRequest, RowsQuestion
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.predict import Prediction
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.answering.results import Results
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import ConflictError, quoted
from tiltproof.services.common.limits import LIMITS, Limits
from tiltproof.services.common.memory import MemoryCache
from tiltproof.services.common.progress import ignore
from tiltproof.services.common.validation import validated
from tiltproof.services.coverage.audit import audit_calibration
from tiltproof.services.coverage.examples import examples
from tiltproof.services.coverage.labels import label_coverage
from tiltproof.services.coverage.questions import coverage_for, coverage_under
from tiltproof.services.coverage.sizes import set_sizes
from tiltproof.services.coverage.spots.report import find_weak_spots
from tiltproof.services.fitting.export import export_calibration, plan_import
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import Plan, plan_request
from tiltproof.services.fitting.revisions import plan_with_conditions, plan_with_rows
from tiltproof.services.outcomes.backtest import run_backtest
from tiltproof.services.outcomes.replay import replay
from tiltproof.services.server import metrics
from tiltproof.services.server.cache import SharedCache
from tiltproof.services.server.cache.versions import VersionCache
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.jobs.runner import JobRunner
from tiltproof.services.server.jobs.service import JobService
from tiltproof.services.server.monitor import MonitorService
from tiltproof.services.server.names import parse_reference
from tiltproof.services.server.steps import StepWatcher
from tiltproof.services.server.storage import Database, JobStore, Receipt, VersionStore
from tiltproof.services.server.storage.adaptations import AdaptationStore
from tiltproof.services.server.storage.dialects import TIMEOUT_SECONDS
from tiltproof.services.server.storage.outcomes import OutcomeStore
from tiltproof.services.server.ticker import Ticker
from tiltproof.services.tables import Table
from tiltproof.services.tables.files.budget import Budget
from tiltproof.solvers import decimals, kernel, linear, lipschitz
from tiltproof.solvers.adaptive import cutoffs, units
from tiltproof.solvers.learning import ensemble
from tiltproof.solvers.problem import Progress

WATCH_SECONDS = 0.2
"""How often a process asks the database what other processes have changed."""
PURGE_SECONDS = 3600


@dataclass(frozen=True)
class Options:
    database_url: str
    database_seconds: float = TIMEOUT_SECONDS
    redis_url: str | None = None
    remote_jobs: bool = False
    cache_bytes: int = 1 << 30
    redis_seconds: int = 7 * 24 * 3600
    threads: int = 1
    job_threads: int = 2
    job_lease_seconds: float = 10.0
    limits: Limits = LIMITS
    file_bytes: int = 256 << 20
    """The most that an imported file may expand to, at two bytes a value."""


class Engine:
    def __init__(self, options: Options) -> None:
        self.limits = limits = options.limits
        self._budget = Budget(limits, options.file_bytes)
        self._shared = SharedCache(options.redis_url, options.redis_seconds)
        self._database = Database(options.database_url, options.database_seconds)
        try:
            self._database.migrate()
            versions = VersionStore(self._database)
            cache = VersionCache(versions, MemoryCache(options.cache_bytes), self._shared)
            self.catalog = Catalog(versions, cache, StepWatcher(AdaptationStore(self._database)))
        except BaseException:
            self._database.close()
            raise
        self.ready = threading.Event()
        self.predictor = Predictor(limits, BatchSolver(options.threads, metrics.count_cutoffs))
        self.monitor = MonitorService(OutcomeStore(self._database), self.catalog, self.predictor)
        jobs = JobStore(self._database, options.job_lease_seconds, limits.jobs)
        self._runner = JobRunner(jobs, versions, self.catalog, options.job_threads)
        self._broker = None
        if options.remote_jobs and options.redis_url:
            from tiltproof.services.server.jobs.broker import JobBroker  # dramatiq loads slowly

            self._broker = JobBroker(options.redis_url, self._runner.run)
        self.jobs = JobService(
            jobs, self.catalog, self._broker.send if self._broker else self._runner.wake
        )
        self._chores = [
            Ticker("names", WATCH_SECONDS, self.catalog.names.catch_up),
            Ticker("steps", WATCH_SECONDS, self.catalog.steps.catch_up),
            Ticker("redis", 1.0, self._shared.tidy),
            Ticker("locks", options.database_seconds / 10, self._database.end_stuck_writers),
            Ticker("purge", PURGE_SECONDS, jobs.purge),
        ]

    def warm_up(self) -> None:
        """Compile the solvers, or load them from disk."""
        compile_solvers()
        self.ready.set()

    def take_jobs(self) -> None:
        """Start running fits in this process."""
        if self._broker:
            self._broker.consume(self._runner.threads)
        self._runner.start(self._broker.patience_seconds if self._broker else 0.0)

    def close(self) -> None:
        self._runner.stop()
        if self._broker:
            self._broker.close()
        for wait in (0.0, 2.0):  # all are told first, so that none starts on a frozen database
            for chore in self._chores:
                chore.stop(wait)
        self.predictor.close()
        self._shared.close()
        self._database.close()

    def submit(self, request: CalibrateRequest, table: Table, receipt: Receipt | None) -> Job:
        """Check the rows, store them, and queue their fit."""
        return self.jobs.submit(_name(request), plan_request(request, table, self.limits), receipt)

    def calibrate(
        self, request: CalibrateRequest, table: Table, progress: Progress = ignore
    ) -> Version:
        """Fit the rows on this thread, and only then store them as the name's next version."""
        fitted = fit_plan(plan_request(request, table, self.limits), progress)
        return self.catalog.publish(_name(request), uuid.uuid4().hex, fitted)

    def export(self, reference: str) -> bytes:
        return export_calibration(self.catalog.current(reference))

    def submit_import(self, name: str, content: bytes, receipt: Receipt | None) -> Job:
        """Check an exported calibration, store its rows, and queue its fit."""
        return self.jobs.submit(name, self._plan_import(name, content), receipt)

    def import_now(self, name: str, content: bytes, progress: Progress = ignore) -> Version:
        """Fit an exported calibration on this thread, and store it as the name's next version."""
        fitted = fit_plan(self._plan_import(name, content), progress)
        return self.catalog.publish(name, uuid.uuid4().hex, fitted)

    def _plan_import(self, name: str, content: bytes) -> Plan:
        validated(ImportRequest, {"name": name})
        return plan_import(content, self.limits, self._budget.check_values)

    def add_rows(
        self, reference: str, request: RowsRequest, table: Table, receipt: Receipt | None
    ) -> Job:
        if earlier := self.jobs.store.earlier(receipt):
            return self.jobs.get(earlier)
        name, pinned = parse_reference(reference)
        base = self.catalog.current(reference)
        if pinned and base.id != self.catalog.names.peek(name, None):
            raise ConflictError(
                f"Rows are added to the newest version. Write {quoted(name)} alone."
            )
        plan = plan_with_rows(base, request, table, self.limits)
        return self.jobs.submit(name, plan, receipt, base.summary.version)

    def recalibrate(
        self, reference: str, request: RecalibrateRequest, receipt: Receipt | None
    ) -> Job:
        """Queue a version with a stored one's rows, and other conditions."""
        if earlier := self.jobs.store.earlier(receipt):
            return self.jobs.get(earlier)
        name, pinned = parse_reference(reference)
        base = self.catalog.current(reference)
        plan = plan_with_conditions(base, request, self.limits)
        return self.jobs.submit(name, plan, receipt, None if pinned else base.summary.version)

    def predict(self, request: PredictRequest, table: Table) -> Prediction:
        return self.predictor.predict(self.catalog.get(request.calibration), request, table)

    def answer(self, request: RowsQuestion, table: Table) -> Results:
        """Sets or p-values, as the request asks."""
        return self.predictor.answer(self.catalog.get(request.calibration), request, table)

    def predict_at_once(self, request: PredictRequest, table: Table) -> Results | None:
        """The prediction, if it is small and needs no database, no fit and no compiling."""
        calibration = self.catalog.peek(request.calibration)
        if calibration is None or not self.ready.is_set():
            return None
        return self.predictor.predict_at_once(calibration, request, table)

    def backtest(
        self, request: BacktestRequest, table: Table, progress: Progress = ignore
    ) -> BacktestReply:
        return run_backtest(request, table, self.predictor, self.limits, progress)

    def coverage(self, query: CoverageQuery) -> CoverageReply:
        return coverage_under(self.catalog.get(query.calibration), query, self.limits)

    def coverage_for(self, request: CoverageRequest, traffic: Table | None) -> CoverageReply:
        return coverage_for(self.catalog.get(request.calibration), request, traffic, self.limits)

    def weak_spots(self, reference: str, query: WeakSpotsQuery) -> WeakSpots:
        audited = audit_calibration(self.catalog.get(reference), query.alpha)
        return find_weak_spots(audited, query.limit)

    def set_sizes(self, reference: str) -> SetSizes:
        return set_sizes(self.catalog.get(reference), self.predictor)

    def examples(self, reference: str) -> Examples:
        return examples(self.catalog.get(reference), self.predictor)

    def label_coverage(self, reference: str) -> LabelCoverage:
        return label_coverage(self.catalog.get(reference), self.predictor)

    def replay(self, reference: str, query: ReplayQuery) -> BacktestReply:
        return replay(self.catalog.get(reference), query, self.predictor, self.limits)


def compile_solvers() -> None:
    for solver in (linear, kernel, lipschitz, decimals, ensemble, units, cutoffs):
        solver.warm_up()


def _name(request: CalibrateRequest) -> str:
    return request.name or f"calibration-{secrets.token_hex(5)}"
