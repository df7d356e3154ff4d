"""Fits in Redis, for all replicas. Redis is never needed: when it fails, the fit is made here.

A version has one hash, so that one command deletes it. Its fields hold each fit in parts.
"""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import parse_qs, urlsplit

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.server import metrics
from tiltproof.services.server.cache.codec import FORMAT, JunkError, decode_fits, encode_fits
from tiltproof.services.server.ticker import Ticker
from tiltproof.solvers.problem import Fit

if TYPE_CHECKING:  # loaded on first use, so that a command with no Redis starts sooner
    from tiltproof.services.server.cache.connection import RedisOrCluster

TIMEOUT_SECONDS = 0.75
REST_SECONDS = 5.0
"""How long Redis is left alone after it fails, so that one request stalls and not every one."""
LOCK_SECONDS = 2.0
"""A lock lapses this soon after its holder dies."""
POLL_SECONDS = 0.03
PART_BYTES = 4 << 20

Result = TypeVar("Result")
logger = logging.getLogger(__name__)


def connect(url: str, timeout: float = TIMEOUT_SECONDS) -> "RedisOrCluster":
    import redis

    from tiltproof.services.server.cache.connection import RedisOrCluster

    try:
        client = RedisOrCluster.at(url, timeout)
    except ValueError:
        raise InvalidError("TILTPROOF_REDIS_URL must look like redis://host:6379/0.") from None
    # redis-py hands the URL's options to each connection, and so would fail only on first use.
    pool = client.connection_pool
    try:
        pool.connection_class(**pool.connection_kwargs)
    except (TypeError, ValueError, AttributeError, redis.RedisError):
        options = ", ".join(map(quoted, parse_qs(urlsplit(url).query)))
        raise InvalidError(
            f"TILTPROOF_REDIS_URL has an option that cannot be used, among {options}. Remove it. "
            "For TLS, start the URL with rediss://."
        ) from None
    return client


class SharedCache:
    """With no URL it holds nothing."""

    def __init__(self, url: str | None, expiry_seconds: int) -> None:
        self._redis = connect(url) if url else None
        self._expiry = expiry_seconds
        self._resting_until = 0.0
        self._doomed: set[str] = set()

    def get(
        self, version_id: str, name: str, build: Callable[[], Sequence[Fit]]
    ) -> tuple[Fit, ...]:
        """The fits, built if need be. Replicas that miss together share one build."""
        lock = f"{_key(version_id)}:lock:{FORMAT}:{name}"
        locked = False
        while (fits := self._load(version_id, name)) is None and not locked:
            locked = self._call(lambda client: _lock(client, lock)) is not False
            if not locked:
                time.sleep(POLL_SECONDS)
        try:
            if fits is not None:
                metrics.REDIS_HITS.inc()
                return fits
            metrics.MISSES.inc()
            with Ticker("fit lock", LOCK_SECONDS / 4, lambda: self._renew(lock)):
                fits = tuple(build())
                self.put(version_id, name, fits)
            return fits
        finally:
            if locked:
                self._call(lambda client: client.delete(lock))

    def put(self, version_id: str, name: str, fits: Sequence[Fit]) -> None:
        def store(client: Any) -> None:
            key, field = _key(version_id), f"{FORMAT}:{name}"
            content = memoryview(encode_fits(f"{key} {field}", fits))
            starts = range(0, len(content), PART_BYTES)
            entries: list[tuple[str, object]] = [
                (f"{field}:{part}", content[start : start + PART_BYTES])
                for part, start in enumerate(starts)
            ]
            # The count comes last, so that a reader never starts on half a fit.
            for entry in [*entries, (field, len(starts))]:
                client.set_expiring_field(key, *entry, self._expiry)

        self._call(store)

    def forget(self, version_id: str) -> None:
        """Mark a version's fits for `tidy`. Never waits."""
        if self._redis is not None:
            self._doomed.add(version_id)

    def tidy(self) -> None:
        """Delete the marked fits. If Redis is down, they stay marked."""

        def delete(client: Any) -> None:
            for version_id in list(self._doomed):
                client.unlink(_key(version_id))
                self._doomed.discard(version_id)

        self._call(delete)

    def close(self) -> None:
        if self._redis is not None:
            self.tidy()
            self._redis.close()

    def _load(self, version_id: str, name: str) -> tuple[Fit, ...] | None:
        key, field = _key(version_id), f"{FORMAT}:{name}"

        def load(client: Any) -> tuple[Fit, ...] | None:
            import redis

            try:
                if (count := client.hget(key, field)) is None:
                    return None
                parts = []
                for part in range(int(count)):
                    if (content := client.hget(key, f"{field}:{part}")) is None:
                        raise JunkError("A part is missing.")
                    parts.append(content)
                fits = decode_fits(f"{key} {field}", b"".join(parts))
            except (ValueError, redis.ResponseError):
                logger.warning("Redis held junk in place of a fit, which will be made again.")
                metrics.REDIS_FAULTS.inc()
                client.unlink(key)
                return None
            with suppress(redis.ResponseError):  # a read-only Redis is still worth reading
                client.expire(key, self._expiry)
            return fits

        return self._call(load)

    def _renew(self, lock: str) -> None:
        self._call(lambda client: client.pexpire(lock, int(1000 * LOCK_SECONDS)))

    def _call(self, action: Callable[[Any], Result]) -> Result | None:
        """The action's result, or None if Redis is out of use."""
        if self._redis is None or time.monotonic() < self._resting_until:
            return None
        import redis

        try:
            return action(self._redis)
        except (redis.RedisError, OSError) as error:
            self._resting_until = time.monotonic() + REST_SECONDS
            metrics.REDIS_FAULTS.inc()
            logger.warning("Redis failed (%s). Going on without it.", type(error).__name__)
            return None


def _key(version_id: str) -> str:
    return f"tiltproof:fits:{version_id}"


def _lock(client: Any, lock: str) -> bool:
    """Whether to build. A key that would outlive any real lock is junk."""
    lease = int(1000 * LOCK_SECONDS)
    if client.set(lock, 1, nx=True, px=lease):
        return True
    left = client.pttl(lock)
    return bool(left == -1 or left > lease)
