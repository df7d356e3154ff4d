from contextlib import closing

import numpy as np
import pytest
from prometheus_client import REGISTRY

from tests.processes import eventually
from tiltproof.services.model.classes import FunctionClass
from tiltproof.services.server.cache import SharedCache, shared
from tiltproof.services.server.cache.codec import FORMAT, encode_fits
from tiltproof.solvers.problem import Problem

KEY, FIELD = "tiltproof:fits:v", f"{FORMAT}:0.1"
JUNK = {
    "another type": lambda client: client.set(KEY, "junk"),
    "a bad count": lambda client: client.hset(KEY, FIELD, "junk"),
    "a huge count": lambda client: client.hset(KEY, FIELD, 10**18),
    "a missing part": lambda client: client.hdel(KEY, f"{FIELD}:1"),
    "a changed part": lambda client: client.hset(KEY, f"{FIELD}:1", b"\1" * 500),
    "a lock without end": lambda client: (client.delete(KEY), client.set(f"{KEY}:lock:{FIELD}", 1)),
    "a dead holder's lock": lambda client: (
        client.delete(KEY),
        client.set(f"{KEY}:lock:{FIELD}", 1, px=200),
    ),
}


class Builder:
    def __init__(self):
        scores, keys = np.random.default_rng(0).uniform(size=(2, 200))
        problem = Problem(np.ones((200, 1)), scores, keys, np.full(200, 0.9))
        self.fits, self.calls = (FunctionClass().fit(problem, 200),), 0

    def __call__(self):
        self.calls += 1
        return self.fits

    def check(self, cache, version="v"):
        assert encode_fits("", cache.get(version, "0.1", self)) == encode_fits("", self.fits)
        return self.calls


@pytest.fixture
def cache(redis_server, monkeypatch):
    monkeypatch.setattr(shared, "PART_BYTES", 500)
    with closing(SharedCache(redis_server.url, 60)) as cache:
        yield cache


@pytest.mark.parametrize("junk", JUNK)
def test_junk_is_replaced_by_a_new_fit(junk, cache, redis_server):
    builder = Builder()
    assert builder.check(cache) == builder.check(cache) == 1
    JUNK[junk](redis_server.client)
    assert builder.check(cache) == builder.check(cache) == 2


def test_a_fit_under_another_versions_key_is_not_used(cache, redis_server):
    builder = Builder()
    builder.check(cache)
    redis_server.client.rename(KEY, "tiltproof:fits:other")
    assert builder.check(cache, "other") == 2


def test_a_fit_expires_unless_it_is_used(cache, redis_server):
    builder, client = Builder(), redis_server.client
    builder.check(cache)
    assert 0 < client.ttl(KEY) <= 60
    client.expire(KEY, 20)
    assert builder.check(cache) == 1
    assert client.ttl(KEY) > 20
    client.pexpire(KEY, 1)
    eventually(lambda: not client.exists(KEY))
    assert builder.check(cache) == 2


def test_a_frozen_redis_is_waited_for_once_and_deletions_are_made_later(
    cache, redis_server, monkeypatch
):
    monkeypatch.setattr(shared, "REST_SECONDS", 1.0)
    builder = Builder()
    builder.check(cache)
    before = REGISTRY.get_sample_value("tiltproof_redis_faults_total")
    redis_server.freeze()
    assert [builder.check(cache) for _ in range(3)] == [2, 3, 4]
    cache.forget("v")
    cache.tidy()
    assert REGISTRY.get_sample_value("tiltproof_redis_faults_total") == before + 1
    redis_server.thaw()
    assert redis_server.fit_keys()
    eventually(lambda: cache.tidy() or not redis_server.fit_keys())
