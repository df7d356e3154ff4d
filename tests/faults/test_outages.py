import time

import pytest

from tests.api import refusal
from tests.backends import outage
from tests.faults.helpers import (
    cutoff,
    ended,
    fits_made,
    ladder,
    select,
    submit,
    under_way,
    version_numbers,
)
from tests.processes import eventually


def overwrite(server):
    for key in server.fit_keys():
        server.client.set(key, b"junk")


REDIS_FAULTS = {
    "frozen": lambda server: server.freeze(),
    "gone": lambda server: server.kill(),
    "flushed": lambda server: server.client.flushall(),
    "junk": overwrite,
    "full": lambda server: server.client.config_set("maxmemory", 1),
}


@pytest.mark.parametrize("fault", REDIS_FAULTS)
def test_everything_works_without_a_sound_redis(fault, database_url, redis_server, replica):
    replica(database_url, redis_server).calibrate(ladder())
    api = replica(database_url, redis_server)
    REDIS_FAULTS[fault](redis_server)
    assert [cutoff(api, alpha=alpha) for alpha in (0.1, 0.2, 0.3)] == [90, 80, 70]
    api.calibrate(ladder(1000))
    assert cutoff(api) == 1090
    assert api.http.delete("/calibrations/c").status_code == 204
    redis_server.thaw()


def test_queued_fits_run_while_redis_is_gone_and_once_it_is_back(
    database_url, redis_server, replica
):
    api = replica(database_url, redis_server, queue="redis")
    api.engine.take_jobs()
    redis_server.kill()
    api.calibrate(ladder())
    assert cutoff(api) == 90
    redis_server.start()
    api.calibrate(ladder(1000))
    assert cutoff(api) == 1090


def test_without_the_database_cached_calibrations_answer_and_writes_wait(postgres_url, replica):
    api = replica(postgres_url)
    api.calibrate(ladder())
    with outage(postgres_url):
        for response in (api.try_calibrate(ladder(1000)), api.http.delete("/calibrations/c")):
            refusal(response, 503)
            assert response.headers["retry-after"]
        refusal(api.try_predict([{}], "unseen"), 503)
        time.sleep(0.5)  # the watch on names fails meanwhile
        assert (cutoff(api), cutoff(api, alpha=0.2)) == (90, 80)
    assert version_numbers(api) == [1]
    replica(postgres_url).calibrate(ladder(2000))
    eventually(lambda: cutoff(api) == 2090)


def test_a_fit_that_ends_during_an_outage_is_published_after_it(postgres_url, replica):
    api = replica(postgres_url, job_lease_seconds=1)
    job, before = submit(api), fits_made()
    under_way(api, job)
    with outage(postgres_url):
        eventually(lambda: fits_made() > before)
        time.sleep(1)  # the claim lapses
    assert ended(api, job)["version"] == 1
    assert select(postgres_url, "SELECT attempt, crashes FROM jobs") == [(1, 0)]
