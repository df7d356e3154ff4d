"""Tell workers of new jobs through Dramatiq. A message holds only a job's id.

Messages are not retried, and may be lost: workers also look in the database for jobs that nobody
holds, which is how one resumes after a crash or while Redis is down.
"""

import logging
from collections.abc import Callable
from contextlib import suppress

import dramatiq
import redis
from dramatiq.brokers.redis import RedisBroker

from tiltproof.services.common.errors import UnavailableError
from tiltproof.services.server.cache.shared import connect

NAMESPACE = "{tiltproof:jobs}"
"""The braces put all of the queue's keys in one slot of a cluster, as Dramatiq's script needs."""

logger = logging.getLogger(__name__)


class JobBroker:
    patience_seconds = 2.0
    """How long a job may wait for its message before a worker takes it without one."""

    def __init__(self, url: str, run: Callable[[str], object]) -> None:
        self._client = connect(url)
        self._broker = RedisBroker(client=self._client, namespace=NAMESPACE, middleware=[])  # type: ignore[no-untyped-call]
        self._worker: dramatiq.Worker | None = None

        def fit(job_id: str) -> None:
            with suppress(UnavailableError):
                run(job_id)

        self._actor = dramatiq.actor(broker=self._broker, queue_name="fits")(fit)

    def send(self, job_id: str) -> None:
        try:
            self._actor.send(job_id)
        except (dramatiq.DramatiqError, redis.RedisError) as error:
            logger.warning("Redis failed (%s). A worker will find the job.", type(error).__name__)

    def consume(self, threads: int) -> None:
        self._worker = dramatiq.Worker(self._broker, worker_threads=threads, worker_timeout=250)
        self._worker.start()

    def close(self) -> None:
        if self._worker is not None:
            self._worker.stop(timeout=2_000)
        self._client.close()
