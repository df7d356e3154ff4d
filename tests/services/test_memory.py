import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tiltproof.services.common.memory import MemoryCache


def test_the_least_recently_used_entry_goes_first():
    cache = MemoryCache(200)
    for name in "ab":
        cache.put((name, 0), np.zeros(10))
    cache.peek(("a", 0))
    cache.put(("c", 0), np.zeros(10))
    assert [cache.peek((name, 0)) is not None for name in "abc"] == [True, False, True]
    cache.forget("a")
    assert cache.nbytes == 80


def test_threads_that_miss_together_share_one_build():
    cache, builds, together = MemoryCache(200), [], threading.Barrier(4)

    def build():
        builds.append(np.zeros(1))
        threading.Event().wait(0.05)
        return builds[-1]

    def get(_):
        together.wait()
        return cache.get(("a", 0), build)

    with ThreadPoolExecutor(4) as pool:
        assert all(value is builds[0] for value in pool.map(get, range(4)))
    assert len(builds) == 1


def test_a_failed_build_is_tried_again():
    cache = MemoryCache(200)
    with pytest.raises(ZeroDivisionError):
        cache.get(("a", 0), lambda: 1 / 0)
    assert cache.get(("a", 0), lambda: np.ones(1)) == 1
