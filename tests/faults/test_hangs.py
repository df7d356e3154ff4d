"""Parts that hang instead of dying, and PgBouncer."""

import os
import re
import signal
import subprocess
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext

import psycopg
import pytest
import sqlalchemy as sa

from tests.api import ABSOLUTE, answer, refusal
from tests.backends import children, own_postgres, pgbouncer, program
from tests.faults.helpers import at_once, cutoff, ladder, select, version_numbers
from tests.faults.test_steps import period, report, served
from tests.processes import eventually, serving
from tiltproof.services.common.errors import UnavailableError
from tiltproof.services.server.storage import Database, dialects

PAUSED_WRITER = """
import os, signal, sys
from tiltproof.services.server.storage import Database

with Database(sys.argv[1], 2).writing() as connection:
    for table, column in ("monitors", "reported_at"), ("names", "revision"), ("clock", "revision"):
        connection.exec_driver_sql(f"UPDATE {table} SET {column} = {column} + 1000")
    if sys.argv[2] == "receiving":
        driver = connection.connection.driver_connection
        driver.pgconn.send_query(b"SELECT repeat('x', 1000000) FROM generate_series(1, 200)")
    os.kill(os.getpid(), signal.SIGSTOP)
"""


@pytest.fixture(scope="module")
def postgres():
    with own_postgres() as server:
        yield server


@pytest.fixture
def url(postgres):
    """Of a new database on that server."""
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgres.url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
    return sa.make_url(postgres.url).set(database=name).render_as_string()


def test_a_frozen_database_fails_its_requests_and_no_others(postgres, url, replica):
    api = replica(url, database_timeout_seconds=4)
    api.calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
    api.calibrate(ladder(), name="plain")
    before = served(api)
    with ThreadPoolExecutor(60) as pool:
        postgres.freeze()
        try:
            # More than the server has threads.
            calls = [lambda: api.http.get("/calibrations"), lambda: api.try_calibrate(ladder())]
            waiting = [pool.submit(call) for call in calls * 30]
            time.sleep(0.3)
            batch = api.predict({"unused": list(range(10_000))}, "plain")
            assert {round(each["cutoff"]) for each in batch} == {90}
            assert served(api) == before
            assert answer(api.http.get("/health/ready"))
            assert not all(each.done() for each in waiting)
            for each in waiting:
                assert "database" in refusal(each.result(30), 503)["detail"]
            assert "tiltproof_database_up 0" in api.http.get("/metrics").text
        finally:
            postgres.thaw()
    eventually(lambda: api.http.get("/calibrations").status_code == 200)
    assert report(api, 1)["step"] == 1
    assert version_numbers(api) == [1]


def test_a_database_that_freezes_within_a_write_is_given_up_after_the_timeout(postgres, url):
    def write(database):
        with database.writing() as connection:
            # On a busy machine, PostgreSQL could end the write before it is frozen.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql("CREATE TABLE half (done int)")
            postgres.freeze()
            connection.exec_driver_sql("INSERT INTO half VALUES (1)")

    with closing(Database(url, 1)) as database:
        try:
            with pytest.raises(UnavailableError, match="has not answered for 1 s"):
                write(database)
        finally:
            postgres.thaw()
        with database.reading() as connection:
            assert not sa.inspect(connection).has_table("half")


@pytest.mark.parametrize(("moment", "route"), [("idle", pgbouncer), ("receiving", nullcontext)])
def test_a_paused_writer_loses_its_locks_and_its_write(moment, route, url, replica):
    api = replica(url, database_timeout_seconds=3)
    api.calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
    report(api, 1)
    with route(url) as writers_url:
        command = [sys.executable, "-c", PAUSED_WRITER, writers_url, moment]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as writer:
            try:
                assert os.WIFSTOPPED(os.waitpid(writer.pid, os.WUNTRACED)[1])
                writes = [
                    lambda: report(api, 2)["step"],
                    lambda: api.calibrate(ladder(), name="other")["version"],
                ]
                assert at_once(lambda write: write(), writes) == [2, 1]
                assert api.calibrate(ladder())["version"] == 2
            finally:
                writer.send_signal(signal.SIGCONT)
            assert "UnavailableError" in writer.communicate()[1]
    assert select(url, "SELECT revision FROM clock") == [(3,)]


def test_long_work_under_a_lock_is_not_taken_for_a_pause(url):
    with closing(Database(url, 2)) as database, database.writing() as connection:
        with dialects.at_work(connection):
            time.sleep(1.2)
        assert connection.scalar(sa.select(1)) == 1


def test_replicas_work_through_pgbouncer_and_leave_no_setting_behind(url, replica):
    with pgbouncer(url) as pooled:
        replicas = at_once(replica, [pooled, pooled])
        made = at_once(lambda n: replicas[n % 2].calibrate(ladder())["version"], range(12))
        assert sorted(made) == list(range(1, 13))
        replicas[0].calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
        eventually(lambda: len(version_numbers(replicas[1])) == 13)
        steps = at_once(lambda n: report(replicas[n % 2], n)["step"], range(1, 13))
        assert sorted(steps) == list(range(1, 13))
        assert cutoff(replicas[1], calibration="c@3") == 90
        for _ in range(4):
            assert select(pooled, "SHOW statement_timeout") == [("0",)]
            assert select(pooled, "SELECT name FROM pg_prepared_statements") == []


def kill_a_child(parent, pid):
    """uvicorn takes a minute to see a process that dies while it is asked for a sign of life."""

    def has_ended():
        state = subprocess.check_output([program("ps"), "-o", "stat=", "-p", str(pid)], text=True)
        return state.startswith("Z") and "l" not in state  # its other threads too

    assert pid in children(parent.pid)
    parent.send_signal(signal.SIGSTOP)
    try:
        os.kill(pid, signal.SIGKILL)
        eventually(has_ended)
    finally:
        parent.send_signal(signal.SIGCONT)


def test_a_lost_server_process_waits_for_the_database(tmp_path, postgres, url):
    log = tmp_path / "log"

    def started():
        return log.read_text().count("Application startup complete")

    def kill_the_newest():
        pid = int(re.findall(r"Started server process \[(\d+)", log.read_text())[-1])
        kill_a_child(api.process, pid)

    with serving(log, "--workers", "2", database_url=url) as api:
        eventually(lambda: started() == 2)
        postgres.kill()
        try:
            kill_the_newest()
            eventually(lambda: "starts when the database is back" in log.read_text(), 120)
            assert answer(api.http.get("/health/live"))
        finally:
            postgres.start()
        eventually(lambda: started() == 3)
        assert api.http.get("/calibrations", headers={"Connection": "close"}).status_code == 200
        # A start that waiting cannot cure ends the server, and not as a success.
        with psycopg.connect(url) as connection:
            connection.execute("UPDATE alembic_version SET version_num = '9999'")
        kill_the_newest()
        assert api.process.wait(120) == 1
    assert "could not start. The database was written by a newer" in log.read_text()
