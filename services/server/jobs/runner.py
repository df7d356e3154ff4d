"""Run jobs on threads of this process."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from tiltproof.services.common.errors import (
    InternalError,
    ServiceError,
    UnavailableError,
    unsolved,
)
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.heap import release_memory
from tiltproof.services.server.storage import Claim, JobStore, VersionStore
from tiltproof.services.server.storage.jobs import LostError
from tiltproof.services.server.ticker import Ticker
from tiltproof.solvers.problem import SolverError

POLL_SECONDS = 1.0
HEARTBEAT_SECONDS = 0.4
OUTAGE_SECONDS = 600
"""How long a job under way waits for a database that is out of reach or full."""
FAULT = "The fit met a fault of the server's own. Its log has the details."
OUT_OF_MEMORY = "The fit ran out of memory. Send fewer rows or conditions."

Result = TypeVar("Result")
logger = logging.getLogger(__name__)


class JobRunner:
    def __init__(
        self, jobs: JobStore, versions: VersionStore, catalog: Catalog, threads: int
    ) -> None:
        self._jobs, self._versions, self._catalog = jobs, versions, catalog
        self.threads = threads
        self._slots = threading.Semaphore(threads)
        self._held: dict[tuple[str, int], Claim] = {}
        self._pollers: list[Ticker] = []
        self._stopping = False

    def start(self, patience: float = 0.0) -> None:
        """Keep taking the jobs that nobody has held for that many seconds."""

        def drain() -> None:
            while any(map(self.run, self._jobs.unheld(patience))):
                pass

        self._pollers = [Ticker("jobs", POLL_SECONDS, drain) for _ in range(self.threads)]
        self.wake()

    def wake(self, job_id: str = "") -> None:
        for poller in self._pollers:
            poller.wake()

    def stop(self) -> None:
        """Give back the jobs under way, so that another process takes them at once."""
        self._stopping = True
        for claim in list(self._held.values()):
            with suppress(UnavailableError):
                self._jobs.release(claim)
        for poller in self._pollers:
            poller.stop()

    def run(self, job_id: str) -> bool:
        """Run the job to its end. False if it could not be claimed."""
        with self._slots:
            # An outage lets a claim lapse while its fit goes on, which is no reason to start over.
            ours = any(held == job_id for held, _ in list(self._held))
            claim = None if self._stopping or ours else self._jobs.claim(job_id)
            if claim is None:
                return False
            self._held[claim.id, claim.attempt] = claim
            started = time.monotonic()
            logger.info("A job started.", extra={"fields": {"job": claim.id}})
            try:
                outcome = self._attempt(claim)
            finally:
                del self._held[claim.id, claim.attempt]
            release_memory(time.monotonic() - started)
            logger.info("A job %s.", outcome, extra={"fields": {"job": claim.id}})
            return True

    def _attempt(self, claim: Claim) -> str:
        failure: ServiceError
        try:
            self._fit(claim)
        except LostError:
            if self._stopping:  # `stop` misses a claim that is made while it runs
                self._jobs.release(claim)
            return "was cancelled or handed on"
        except UnavailableError:
            raise  # the claim lapses, and the job runs again
        except ServiceError as error:
            failure = error
        except SolverError as error:
            failure = unsolved(error)
        except MemoryError:
            failure = InternalError(OUT_OF_MEMORY)
        except Exception:
            logger.exception("A job met a fault.", extra={"fields": {"job": claim.id}})
            failure = InternalError(FAULT)
        else:
            return "is done"
        self._jobs.fail(claim, failure)
        return "failed"

    def _fit(self, claim: Claim) -> None:
        done, lost = 0.0, False

        def heartbeat() -> None:
            nonlocal lost
            try:
                self._jobs.renew(claim, done)
            except LostError:
                lost = True

        def progress(share: float) -> None:
            nonlocal done
            if lost or self._stopping:
                raise LostError
            done = min(max(done, float(share)), 0.99)

        def patiently(call: Callable[[], Result]) -> Result:
            deadline = time.monotonic() + OUTAGE_SECONDS
            while True:
                progress(done)
                try:
                    return call()
                except UnavailableError:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(POLL_SECONDS)

        with Ticker("heartbeat", HEARTBEAT_SECONDS, heartbeat):
            table = patiently(lambda: self._versions.rows(claim.id))
            if table is None:
                raise LostError
            fitted = fit_plan(Plan.restore(claim.plan, table), progress)
            progress(1.0)
            patiently(lambda: self._catalog.add(claim.name, claim.id, fitted, claim))
