"""The core with storage around it, as the routes and the local commands use it."""

import secrets
import threading
import uuid
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tiltproof.schemas.export import ImportRequest
from tiltproof.schemas.jobs import Job
from tiltproof.services.answering.batches import BatchSolver
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.answering.results import Results
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import ConflictError, NotFoundError, quoted
from tiltproof.services.common.limits import LIMITS, Limits
from tiltproof.services.common.memory import MemoryCache
from tiltproof.services.common.progress import ignore
from tiltproof.services.common.validation import validated
from tiltproof.services.fitting.export import export_calibration, plan_import
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.operations import Operation
from tiltproof.services.server import metrics
from tiltproof.services.server.cache import SharedCache
from tiltproof.services.server.cache.versions import VersionCache
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.jobs.runner import JobRunner
from tiltproof.services.server.jobs.service import JobService
from tiltproof.services.server.names import parse_reference
from tiltproof.services.server.steps import StepWatcher
from tiltproof.services.server.storage import Database, JobStore, Receipt, VersionStore
from tiltproof.services.server.storage.adaptations import AdaptationStore
from tiltproof.services.server.storage.dialects import TIMEOUT_SECONDS
from tiltproof.services.server.storage.outcomes import OutcomesInDatabase
from tiltproof.services.server.storage.receipts import recall
from tiltproof.services.server.storage.recorder import Recorder
from tiltproof.services.server.storage.records import expire
from tiltproof.services.server.ticker import Ticker
from tiltproof.services.tables import Table
from tiltproof.services.tables.dates import DAY
from tiltproof.services.tables.files.budget import Budget
from tiltproof.solvers import decimals, grouped, kernel, linear, lipschitz
from tiltproof.solvers.adaptive import cutoffs, units
from tiltproof.solvers.learning import ensemble
from tiltproof.solvers.problem import Progress

WATCH_SECONDS = 0.2
"""How often a process asks the database what other processes have changed."""
PURGE_SECONDS = 3600
EXPIRE_SECONDS = 60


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
    record_days: float = 90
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
        self._recorder = Recorder(self._database)
        self.outcomes = OutcomesInDatabase(self._database, self._recorder, self.catalog)
        kept = options.record_days * DAY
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
            Ticker("expire", min(EXPIRE_SECONDS, kept), lambda: expire(self._database, kept)),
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
        self._recorder.close()
        self.predictor.close()
        self._shared.close()
        self._database.close()

    def run(
        self,
        operation: Operation,
        request: Any,
        table: Table | None = None,
        reference: str | None = None,
        receipt: Receipt | None = None,
        progress: Progress = ignore,
    ) -> Any:
        """An operation's reply or results. `reference` is the name in its path, if it has one."""
        reference = reference or getattr(request, "calibration", None)
        if reference is not None and (earlier := recall(self._database, receipt)):
            with suppress(NotFoundError):
                self.catalog.current(reference)  # another process may have made a step with it
            return operation.reply.model_validate_json(earlier)
        find = self.catalog.any_version if operation.whole_name else self.catalog.get
        calibration = None if reference is None else find(reference)
        outcomes = OutcomesInDatabase(self._database, self._recorder, self.catalog, receipt)
        return self._run(
            operation, calibration, request, table, outcomes=outcomes, progress=progress
        )

    def run_at_once(self, operation: Operation, request: Any, table: Table) -> Results | None:
        """The results, if they are few and need no database, no fit and no compiling.

        If they are recorded, the caller waits for their `stored`.
        """
        calibration = self.catalog.peek(request.calibration)
        if operation.at_once is None or calibration is None or not self.ready.is_set():
            return None
        results: Results | None = self._run(operation, calibration, request, table, at_once=True)
        return results

    def submit(
        self,
        operation: Operation,
        request: Any,
        table: Table | None,
        reference: str | None,
        receipt: Receipt | None,
    ) -> Job:
        """Check and store the rows of a new version, and queue their fit."""
        if reference is not None and (earlier := self.jobs.store.earlier(receipt)):
            return self.jobs.get(earlier)
        name, plan, base = self._plan(operation, request, table, reference)
        return self.jobs.submit(name, plan, receipt, base, request.publish)

    def make(
        self,
        operation: Operation,
        request: Any,
        table: Table | None,
        reference: str | None = None,
        progress: Progress = ignore,
    ) -> Version:
        """Fit a new version on this thread, and only then store it."""
        name, plan, base = self._plan(operation, request, table, reference)
        fitted = fit_plan(plan, progress)
        return self.catalog.add(name, uuid.uuid4().hex, fitted, None, base, request.publish)

    def export(self, reference: str) -> bytes:
        return export_calibration(self.catalog.current(reference))

    def submit_import(
        self, name: str, content: bytes, receipt: Receipt | None, publish: bool = True
    ) -> Job:
        """Check an exported calibration, store its rows, and queue its fit."""
        return self.jobs.submit(name, self._plan_import(name, content), receipt, publish=publish)

    def import_now(
        self, name: str, content: bytes, progress: Progress = ignore, publish: bool = True
    ) -> Version:
        """Fit an exported calibration on this thread, and store it as the name's next version."""
        fitted = fit_plan(self._plan_import(name, content), progress)
        return self.catalog.add(name, uuid.uuid4().hex, fitted, publish=publish)

    def _run(
        self,
        operation: Operation,
        calibration: Version | None,
        request: Any,
        table: Table | None,
        **more: Any,
    ) -> Any:
        more.update(predictor=self.predictor, limits=self.limits)
        more.setdefault("outcomes", self.outcomes)
        return operation.run(calibration=calibration, request=request, table=table, **more)

    def _plan(
        self, operation: Operation, request: Any, table: Table | None, reference: str | None
    ) -> tuple[str, Plan, int | None]:
        """The new version's name and plan, and the version that it follows."""
        if reference is None:
            name = request.name or f"calibration-{secrets.token_hex(5)}"
            return name, self._run(operation, None, request, table), None
        name, pinned = parse_reference(reference)
        base = self.catalog.current(reference)
        names = self.catalog.names
        is_newest = base.summary.version == max(names.numbers(name).values(), default=None)
        if operation.newest_only and not is_newest and base.id != names.peek(name, None):
            raise ConflictError(
                "Rows are added to the published version or to the newest version. "
                f"Write {quoted(name)} alone."
            )
        follows = base.summary.version if operation.newest_only or not pinned else None
        return name, self._run(operation, base, request, table), follows

    def _plan_import(self, name: str, content: bytes) -> Plan:
        validated(ImportRequest, {"name": name})
        return plan_import(content, self.limits, self._budget.check_values)


def compile_solvers() -> None:
    for solver in (linear, grouped, kernel, lipschitz, decimals, ensemble, units, cutoffs):
        solver.warm_up()
