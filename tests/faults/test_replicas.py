import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal
from tests.faults.helpers import (
    QUERIES,
    at_once,
    cutoff,
    fits_made,
    ladder,
    quick,
    select,
    stored_tables,
    version_numbers,
)
from tests.processes import eventually
from tiltproof.services.server.storage import Database

CLASSES = {
    "linear": None,
    "kernel": {"type": "rbf", "columns": ["x"], "lambda": 0.003},
    "lipschitz": {"type": "lipschitz", "columns": ["x"], "lambda": 0.003},
}


def test_replicas_migrate_at_once(either_url):
    databases = [Database(either_url) for _ in range(6)]
    at_once(Database.migrate, databases)
    for database in databases:
        database.close()
    assert select(either_url, "SELECT revision FROM clock") == [(0,)]


def test_replicas_share_every_kind_of_fit(postgres_url, redis_server, replica):
    first, second, third = (replica(postgres_url, redis_server) for _ in range(3))
    for name, smooth in CLASSES.items():
        first.calibrate(noisy_rows(300), ABSOLUTE, name, conditions=["g"], smooth=smooth)
        before = fits_made()
        assert second.predict(QUERIES, name) == first.predict(QUERIES, name)
        assert fits_made() == before
        answers = at_once(
            lambda api, name=name: api.predict(QUERIES, name, alpha=0.2), [first, second, third] * 2
        )
        assert answers == [answers[0]] * 6
        assert fits_made() == before + 1


@pytest.mark.parametrize("redis_is", ["up", "gone", "frozen"])
def test_changes_reach_another_replica_within_a_second(
    redis_is, postgres_url, redis_server, replica
):
    writer, reader = replica(postgres_url, redis_server), replica(postgres_url, redis_server)
    writer.calibrate(ladder())
    assert cutoff(reader) == 90
    {"up": lambda: None, "gone": redis_server.kill, "frozen": redis_server.freeze}[redis_is]()

    def newest():
        return reader.engine.catalog.names.peek("c", None)

    old = newest()
    writer.calibrate(ladder(1000))
    eventually(lambda: newest() != old, 1)
    assert cutoff(reader) == 1090
    assert writer.http.delete("/calibrations/c@2").status_code == 204
    eventually(lambda: cutoff(reader) == 90, 1)
    assert writer.http.delete("/calibrations/c").status_code == 204
    eventually(lambda: reader.try_predict([{}]).status_code == 404, 1)
    redis_server.thaw()


def test_deleting_empties_the_database_and_every_cache(either_url, redis_server, replica):
    replicas = first, second = replica(either_url, redis_server), replica(either_url, redis_server)
    for shift in (0, 1000):
        first.calibrate(ladder(shift))
    for version, shift in ((1, 0), (2, 1000)):
        assert cutoff(second, calibration=f"c@{version}", alpha=0.2) == shift + 80
    assert stored_tables(either_url) == len(redis_server.fit_keys()) == 2
    assert all(api.engine.catalog._memory.nbytes for api in replicas)
    assert first.http.delete("/calibrations/c").status_code == 204
    assert stored_tables(either_url) == len(redis_server.fit_keys()) == 0
    assert select(either_url, "SELECT id FROM versions") == []
    assert select(either_url, "SELECT id FROM jobs WHERE plan IS NOT NULL") == []
    eventually(lambda: not any(api.engine.catalog._memory.nbytes for api in replicas))


def test_what_is_built_after_a_deletion_is_not_kept(database_url, replica):
    api = replica(database_url)
    api.calibrate(ladder())
    catalog = api.engine.catalog
    calibration = catalog.get("c")
    calibration.derived("late", lambda: catalog.delete("c") or calibration)
    assert catalog._memory.nbytes == 0


def test_replicas_calibrate_one_name_at_once(either_url, replica):
    replicas = [replica(either_url), replica(either_url)]
    replies = at_once(lambda n: replicas[n % 2].calibrate(ladder(1000 * n)), range(8))
    assert version_numbers(replicas[0]) == list(range(1, 9))
    for n, reply in enumerate(replies):
        for api in replicas:
            assert cutoff(api, calibration=f"c@{reply['version']}") == 1000 * n + 90


def test_under_load_each_answer_belongs_to_the_version_it_names(
    postgres_url, redis_server, replica
):
    writer, reader = replica(postgres_url, redis_server), replica(postgres_url, redis_server)
    writer.calibrate(ladder(1000))
    stop = Event()

    def ask(api, alpha):
        seen = []
        while not stop.is_set() or seen[-1:] != [6]:
            reply = answer(api.try_predict([{}], alpha=alpha))
            expected = 1000 * reply["version"] + 100 * (1 - alpha)
            assert reply["results"][0]["cutoff"] == pytest.approx(expected)
            seen.append(reply["version"])
            if stop.is_set() and time.monotonic() > deadline:
                break
        return seen

    deadline = time.monotonic() + 60
    with ThreadPoolExecutor(3) as pool:
        askers = pool.map(ask, [writer, reader, reader], [0.1, 0.1, 0.2])
        try:
            for version in range(2, 7):
                writer.calibrate(ladder(1000 * version))
                assert cutoff(writer) == 1000 * version + 90
        finally:
            stop.set()
        for seen in askers:
            assert seen == sorted(seen)
            assert seen[0] < seen[-1] == 6


def test_an_idempotency_key_makes_a_write_happen_once(either_url, replica):
    replicas = api, _ = replica(either_url), replica(either_url)
    key = {"Idempotency-Key": "one"}
    replies = at_once(
        lambda api: answer(api.http.post("/calibrate", json=quick(), headers=key), 201),
        replicas * 3,
    )
    assert replies == [replies[0]] * 6
    job = api.http.post("/calibrate", json=quick(), headers=key | {"Prefer": "respond-async"})
    assert answer(job, 202)["result"] == replies[0]
    refusal(api.http.post("/calibrate", json=quick(5), headers=key))
    assert version_numbers(api) == [1]
    assert stored_tables(either_url) == 1

    def delete(api):
        return api.http.delete("/calibrations/c", headers={"Idempotency-Key": "two"}).status_code

    assert at_once(delete, replicas * 2) == [204] * 4
    api.calibrate(ladder())
    assert delete(api) == 204
    assert version_numbers(api) == [2]
