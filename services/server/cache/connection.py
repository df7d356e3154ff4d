"""One client for a single Redis and for a Redis Cluster."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.cluster import RedisCluster
from redis.exceptions import ClusterError, RedisClusterException, TryAgainError
from redis.retry import Retry


class RedisOrCluster(redis.Redis):
    """Asks the server at first use whether it is a node of a cluster, since it may be down now.

    A cluster refuses a command whose keys lie in several slots, so give each command one key.
    """

    _url: str
    _options: dict[str, Any]
    _asking: threading.Lock
    _clustered: bool | None = None
    _cluster: Any = None

    @classmethod
    def at(cls, url: str, timeout: float) -> "RedisOrCluster":
        options: dict[str, Any] = {
            "socket_timeout": timeout,
            "socket_connect_timeout": timeout,
            "retry": Retry(NoBackoff(), 0),
        }
        client = cls.from_url(url, **options)
        assert isinstance(client, cls)
        client._url, client._options, client._asking = url, options, threading.Lock()
        return client

    def execute_command(self, *arguments: Any, **options: Any) -> Any:
        with self._cluster_faults():
            target: Any = self._find_cluster() or super()
            return target.execute_command(*arguments, **options)

    def set_expiring_field(self, key: str, field: str, value: Any, seconds: int) -> None:
        """Write a field of a hash, and renew the hash's expiry, in one round trip."""
        with self._cluster_faults():
            target: Any = self._find_cluster() or self
            target.pipeline().hset(key, field, value).expire(key, seconds).execute()

    def close(self) -> None:
        self._forget_cluster()
        super().close()

    def _find_cluster(self) -> Any:
        if self._clustered is None:
            self._clustered = self._is_node()
        if self._clustered and self._cluster is None:
            # Built outside the lock, so that nobody waits for another's timeout.
            found = RedisCluster.from_url(self._url, require_full_coverage=False, **self._options)
            with self._asking:
                if self._cluster is None:
                    self._cluster = found
                    return found
            found.close()
        return self._cluster

    def _is_node(self) -> bool:
        plain: Any = super()
        try:
            about = plain.execute_command("INFO", "cluster")
        except redis.ResponseError:  # this user may not ask, or a proxy does not know the command
            return False
        return bool(about.get("cluster_enabled"))

    def _forget_cluster(self) -> None:
        cluster, self._cluster = self._cluster, None
        if cluster is not None:
            cluster.close()

    @contextmanager
    def _cluster_faults(self) -> Iterator[None]:
        """A cluster that is down or changing is, to callers, a Redis that cannot be reached."""
        try:
            yield
        except (RedisClusterException, ClusterError, TryAgainError) as error:
            self._forget_cluster()  # every node may have moved, so start again from the URL
            raise redis.ConnectionError("The cluster cannot be used.") from error
