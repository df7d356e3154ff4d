"""The cache, its locks and the queue of jobs work on a Redis Cluster, given any one node."""

import time
from contextlib import ExitStack, closing

import pytest
from prometheus_client import REGISTRY

from tests.backends import is_in_service, redis_cluster
from tests.faults.helpers import at_once
from tests.processes import eventually
from tests.services.server.cache.test_shared import Builder
from tiltproof.services.server.cache import SharedCache, shared
from tiltproof.services.server.jobs.broker import JobBroker


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    with redis_cluster(tmp_path_factory.mktemp("cluster")) as nodes:
        yield nodes


@pytest.fixture
def caches(nodes):
    with ExitStack() as stack:
        yield [stack.enter_context(closing(SharedCache(node.url, 60))) for node in nodes]


def faults():
    return REGISTRY.get_sample_value("tiltproof_redis_faults_total")


def test_fits_are_shared_and_deleted_on_every_node(nodes, caches):
    builder, before, versions = Builder(), faults(), [f"v{number}" for number in range(12)]
    for version in versions:
        caches[0].put(version, "0.1", builder.fits)
    assert all(0 < node.client.ttl(node.fit_keys()[0]) <= 60 for node in nodes)
    assert {builder.check(cache, version) for cache in caches for version in versions} == {0}
    for version in versions:
        caches[1].forget(version)
    caches[1].tidy()
    assert not any(node.fit_keys() for node in nodes)
    assert faults() == before


def test_replicas_that_miss_together_build_once(caches):
    builder = Builder()

    def slowly():
        time.sleep(0.2)
        return builder()

    at_once(lambda cache: cache.get("together", "0.1", slowly), caches)
    assert builder.calls == 1


def test_a_message_reaches_a_worker(nodes):
    seen = []
    with (
        closing(JobBroker(nodes[0].url, seen.append)) as server,
        closing(JobBroker(nodes[1].url, seen.append)) as worker,
    ):
        worker.consume(1)
        for job in "abc":
            server.send(job)
        eventually(lambda: sorted(seen) == ["a", "b", "c"])


def test_a_cluster_that_is_down_costs_only_the_fit_and_is_used_again(nodes, caches, monkeypatch):
    monkeypatch.setattr(shared, "REST_SECONDS", 0.0)
    builder = Builder()
    assert builder.check(caches[0], "outage") == 1
    for node in nodes:
        node.kill()
    assert [builder.check(cache, "outage") for cache in caches] == [2, 3, 4]
    with closing(JobBroker(nodes[0].url, print)) as broker:
        broker.send("lost")
    for node in nodes:
        node.start()
    eventually(lambda: all(map(is_in_service, nodes)))
    assert [builder.check(cache, "outage") for cache in caches] == [5, 5, 5]
