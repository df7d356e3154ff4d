import resource
import signal
from concurrent.futures import ThreadPoolExecutor

from tests.api import answer, noisy_rows, refusal
from tests.faults.helpers import (
    QUERIES,
    SLOW,
    cutoff,
    ended,
    ladder,
    select,
    stored_tables,
    submit,
    under_way,
    version_numbers,
)
from tests.processes import eventually, serving, working


def test_a_full_disk_and_a_kill_lose_nothing_and_the_job_resumes(tmp_path, database_url, replica):
    with serving(tmp_path / "log", database_url=database_url, job_lease_seconds=1) as doomed:
        doomed.calibrate(ladder())
        if hasattr(resource, "prlimit"):  # only Linux limits a running process
            fill_the_disk_for_a_while(doomed, tmp_path / "test.db-wal")
        assert doomed.calibrate(ladder(1000))["version"] == 2
        job = submit(doomed)
        under_way(doomed, job)
        doomed.process.kill()
    api = replica(database_url)
    assert (cutoff(api, calibration="c@1"), cutoff(api)) == (90, 1090)
    assert ended(api, job)["version"] == 1
    assert stored_tables(database_url) == 3
    assert select(database_url, "PRAGMA integrity_check") == [("ok",)]
    assert select(database_url, "SELECT crashes FROM jobs WHERE name = 'slow'") == [(1,)]
    api.calibrate(**SLOW | {"name": "undisturbed"})
    assert api.predict(QUERIES, "slow") == api.predict(QUERIES, "undisturbed")


def test_a_killed_workers_job_goes_to_another(tmp_path, postgres_url, redis_server, replica):
    api = replica(postgres_url, redis_server, queue="redis")
    job = submit(api)
    settings = {"database_url": postgres_url, "redis_url": redis_server.url}
    with working(tmp_path / "log", job_lease_seconds=1, **settings) as worker:
        under_way(api, job)
        worker.kill()
    replica(postgres_url, redis_server, queue="redis").engine.take_jobs()
    assert ended(api, job)["status"] == "done"
    assert select(postgres_url, "SELECT crashes FROM jobs") == [(1,)]
    assert version_numbers(api, "slow") == [1]
    assert {each["status"] for each in api.predict(QUERIES, "slow")} == {"ok"}


def test_a_stopped_server_answers_its_requests_and_gives_back_its_jobs(tmp_path, database_url):
    with (
        serving(tmp_path / "log", database_url=database_url, wait_seconds=0.6) as api,
        ThreadPoolExecutor(1) as pool,
    ):
        request = pool.submit(api.http.post, "/calibrate", json=SLOW)
        eventually(lambda: select(database_url, "SELECT id FROM jobs WHERE status = 'running'"))
        api.process.terminate()
        answer(request.result(), 202)
        assert api.process.wait(60) in (0, -signal.SIGTERM)
    assert select(database_url, "SELECT status, crashes FROM jobs") == [("queued", 0)]
    assert "Traceback" not in (tmp_path / "log").read_text()


def fill_the_disk_for_a_while(api, log_of_writes):
    usual = resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE)
    room = log_of_writes.stat().st_size + 50_000
    resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (room, usual[1]))
    large = {"s": noisy_rows(100_000)["y"]}
    assert "free space" in refusal(api.try_calibrate(large), 503)["detail"]
    assert cutoff(api) == 90
    resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, usual)
