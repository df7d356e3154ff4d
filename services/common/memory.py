"""The process's cache of what is derived from stored versions."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from tiltproof.services.common.caller import Abandoned, check_caller

WATCH_SECONDS = 0.1
Key = tuple[str, Hashable]
"""A version's id, and which of its derived things is meant."""


class Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


Value = TypeVar("Value", bound=Sized)
Reply = TypeVar("Reply")


@dataclass(frozen=True)
class CachedReply(Generic[Reply]):
    """A finished reply with an estimate of its size, which the cache needs of every entry."""

    reply: Reply
    nbytes: int = 20_000


class MemoryCache:
    """Bounded in bytes: the least recently used entries go first, but never the newest."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Key, tuple[Any, int]] = OrderedDict()
        self._building: dict[Key, Future[Any]] = {}
        self._lock = threading.Lock()
        self.nbytes = 0

    def peek(self, key: Key) -> Any:
        """The entry, or None. Never waits."""
        entry = self._entries.get(key)
        if entry is None:
            return None
        with suppress(KeyError):  # another thread evicted it just now
            self._entries.move_to_end(key)
        return entry[0]

    def get(self, key: Key, build: Callable[[], Value]) -> Value:
        """The entry, built if need be. Threads that miss together share one build."""
        check_caller()
        with self._lock:
            value: Value | None = self.peek(key)
            if value is not None:
                return value
            theirs = self._building.get(key)
            if theirs is None:
                ours = self._building[key] = Future()
        if theirs is not None:
            while not wait([theirs], WATCH_SECONDS).done:
                check_caller()
            if isinstance(theirs.exception(), Abandoned):  # its caller left, and ours has not
                return self.get(key, build)
            shared: Value = theirs.result()
            return shared
        try:
            try:
                value = build()
                self.put(key, value)
            finally:
                with self._lock:
                    del self._building[key]
        except BaseException as error:
            ours.set_exception(error)
            raise
        ours.set_result(value)
        return value

    def put(self, key: Key, value: Sized) -> None:
        size = value.nbytes
        with self._lock:
            self.nbytes += size - self._entries.pop(key, (None, 0))[1]
            while self.nbytes > self._capacity and self._entries:
                self.nbytes -= self._entries.popitem(last=False)[1][1]
            self._entries[key] = (value, size)

    def forget(self, version_id: str) -> None:
        """Drop everything derived from one version."""
        with self._lock:
            for key in list(self._entries):
                if key[0] == version_id:
                    self.nbytes -= self._entries.pop(key)[1]
