"""The step of a calibration that adapts, among replicas, retries, restarts and kills."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np

from tests.api import ABSOLUTE, answer
from tests.faults.helpers import at_once
from tests.processes import eventually, serving

ROW = [{"t": 10**6, "p": 0}]


def period(time):
    errors = np.random.default_rng(time).normal(size=20) * (1 + time)
    return {"t": [time] * 20, "p": [0] * 20, "y": errors.tolist()}


def report(api, time):
    headers = {"Idempotency-Key": f"report-{time}"}
    return answer(
        api.http.post("/calibrations/c/outcomes", json={"data": period(time)}, headers=headers)
    )


def served(api):
    reply = answer(api.try_predict(ROW, "c@1"))
    return reply["step"], reply["results"][0]["upper"]


def counted(api):
    return answer(api.http.get("/calibrations/c/monitor"))["groups"][0]["rows"]


def test_replicas_that_report_at_once_apply_each_report_once(either_url, replica):
    replicas = [replica(either_url), replica(either_url)]
    replicas[0].calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
    replies = at_once(lambda n: report(replicas[n % 2], 1 + n // 2), range(12))
    steps = [each["step"] for each in replies]
    assert steps[::2] == steps[1::2]
    assert sorted(steps[::2]) == [1, 2, 3, 4, 5, 6]
    assert counted(replicas[1]) == 120
    assert report(replicas[0], 7)["step"] == served(replicas[0])[0] == 7
    eventually(lambda: served(replicas[1]) == served(replicas[0]), 5)
    assert served(replica(either_url)) == served(replicas[0])
    assert [
        each["version"] for each in answer(replicas[0].http.get("/calibrations/c"))["versions"]
    ] == [1]


def test_a_kill_among_reports_loses_none_and_repeats_none(tmp_path, database_url, replica):
    with serving(tmp_path / "log", database_url=database_url) as api, ThreadPoolExecutor(1) as pool:
        api.calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
        done = []

        def keep_reporting():
            with suppress(httpx.TransportError):
                for number in range(1, 10_000):
                    done.append(report(api, number)["step"])

        pool.submit(keep_reporting)
        eventually(lambda: len(done) > 3)
        time.sleep(0.013)
        api.process.kill()
    restarted, unbroken = replica(database_url), replica(f"sqlite:///{tmp_path}/other.db")
    assert served(restarted)[0] >= len(done)
    unbroken.calibrate(period(0), ABSOLUTE, adapt={"time": "t"})
    for number in range(1, len(done) + 3):
        assert report(restarted, number)["step"] == report(unbroken, number)["step"] == number
    assert served(restarted) == served(unbroken)
    assert counted(restarted) == counted(unbroken)
