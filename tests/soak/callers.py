"""Callers that keep a record of what they were told, and the check of that record."""

import itertools
import time
import uuid
from collections import Counter
from contextlib import suppress

import httpx
import numpy as np

from tests.api import ABSOLUTE, RAW, answer
from tests.faults.helpers import ladder, quick, select, stored_tables
from tests.processes import eventually
from tiltproof.services.server.storage.jobs import CRASHED

PATIENCE_SECONDS = 1.5
"""Shorter than the long pauses, so that a retry races with the request that it repeats."""
GIVE_UP_SECONDS = 300
LEVELS = (0.1, 0.2, 0.3, 0.5)
FUTURE = [{"t": 10**6, "p": 0}]


def period(number):
    errors = np.random.default_rng(number).normal(size=20) * (1 + number % 7)
    return {"t": [number] * 20, "p": [0] * 20, "y": errors.tolist()}


ADAPTIVE = {"name": "adaptive", "score": ABSOLUTE, "data": period(0), "adapt": {"time": "t"}}
ADAPTIVE["seed"] = 1


class Callers:
    def __init__(self, urls, http):
        self._urls, self._http, self._numbers = urls, http, itertools.count(1)
        self.retries, self.crashed_jobs = [], []
        self.published, self.deleted, self.kept = [], [], []  # (version, shift), and versions
        self.reports, self.steps = [], []  # (rows, covered), and (step, period, reply)
        self.cutoffs, self.uppers = [], []  # (version, alpha, cutoff), and (step, upper)

    def call(self, rng, method, path, body=None, key=None):
        """Try any server until one answers. Every try carries the same key."""
        headers = {"Idempotency-Key": key or uuid.uuid4().hex, "Prefer": "respond-async"}
        deadline = time.monotonic() + GIVE_UP_SECONDS
        while time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                url = rng.choice(self._urls) + path
                response = self._http.request(method, url, json=body, headers=headers)
                if response.status_code != 503:
                    assert response.is_success, f"{method} {path}: {response.text}"
                    return response.json() if response.content else None
            self.retries.append(path)
            time.sleep(0.1)
        raise AssertionError(f"{method} {path} got no answer in {GIVE_UP_SECONDS} s.")

    def calibrate(self, rng, body):
        key, deadline = uuid.uuid4().hex, time.monotonic() + GIVE_UP_SECONDS
        job = self.call(rng, "POST", "/calibrate", body, key)
        while job["status"] != "done":
            assert time.monotonic() < deadline, f"A job never ended: {job}"
            if job["status"] == "failed":
                assert job["error"]["detail"] == CRASHED, job
                self.crashed_jobs.append(job["id"])
                job = self.call(rng, "POST", "/calibrate", body, key)
            time.sleep(0.1)
            job = self.call(rng, "GET", f"/jobs/{job['id']}")
        return job["version"]

    def prepare(self, rng):
        self.calibrate(rng, ADAPTIVE)
        self.calibrate(rng, {"name": "watched", "score": RAW, "data": ladder()})
        self.publish(rng)

    def publish(self, rng):
        shift = 1000 * next(self._numbers)
        version = self.calibrate(rng, quick(shift, "ladder"))
        self.published.append((version, shift))
        if self.kept and rng.random() < 0.5:
            self.call(rng, "DELETE", f"/calibrations/ladder@{version}")
            self.deleted.append(version)
        else:
            self.kept.append(version)

    def report(self, rng):
        scores = [rng.randrange(100) + 0.5 for _ in range(rng.randint(1, 30))]
        reply = self.call(rng, "POST", "/calibrations/watched/outcomes", {"data": {"s": scores}})
        covered = sum(score <= 90 for score in scores)
        assert (reply["rows"], round(reply["coverage"] * len(scores))) == (len(scores), covered)
        self.reports.append((len(scores), covered))

    def adapt(self, rng):
        number = next(self._numbers)
        reply = self.call(rng, "POST", "/calibrations/adaptive/outcomes", {"data": period(number)})
        self.steps.append((reply["step"], number, reply))

    def predict(self, rng):
        version, alpha = rng.choice(self.kept), rng.choice(LEVELS)
        # The newest version may be deleted under a request, so only kept ones are pinned.
        body = {"calibration": f"ladder@{version}", "alpha": alpha, "data": [{}]}
        reply = self.call(rng, "POST", "/predict-set", body)
        assert reply["version"] == version
        self.cutoffs.append((version, alpha, reply["results"][0]["cutoff"]))
        reply = self.call(rng, "POST", "/predict-set", {"calibration": "adaptive", "data": FUTURE})
        self.uppers.append((reply["step"], reply["results"][0]["upper"]))

    def check(self, rng, database_url, undisturbed):
        """`undisturbed` is a server that has met no fault, and is sent each step once."""
        self._check_versions(rng, database_url)
        rows, covered = map(sum, zip(*self.reports, strict=True))
        total = self.call(rng, "GET", "/calibrations/watched/monitor")["groups"][0]
        assert (total["rows"], round(total["coverage"] * rows)) == (rows, covered)
        total = self.call(rng, "GET", "/calibrations/adaptive/monitor")["groups"][0]
        assert total["rows"] == 20 * len(self.steps)
        answer(undisturbed.http.post("/calibrate", json=ADAPTIVE), 201)
        right = [undisturbed.predict(FUTURE, "adaptive")[0]["upper"]]
        for _, number, reply in sorted(self.steps):
            body = {"data": period(number)}
            again = undisturbed.http.post("/calibrations/adaptive/outcomes", json=body)
            assert answer(again) == reply
            right.append(undisturbed.predict(FUTURE, "adaptive")[0]["upper"])
        assert [(step, upper) for step, upper in self.uppers if upper != right[step]] == []
        newest = dict(self.published)[max(self.kept)]
        for url in self._urls:
            eventually(lambda url=url: self._serves(url) == (newest + 90, right[-1]), 30)

    def _check_versions(self, rng, database_url):
        shifts, count = dict(self.published), len(self.published)
        assert Counter(version for version, _ in self.published) == Counter(range(1, count + 1))
        last = dict(select(database_url, "SELECT name, last_version FROM names"))
        assert last == {"ladder": count, "watched": 1, "adaptive": 1, "loop": 2}
        listed = self.call(rng, "GET", "/calibrations/ladder")["versions"]
        assert [each["version"] for each in listed] == sorted(self.kept)
        assert stored_tables(database_url) == len(self.kept) + 4
        stored = []
        for version in self.kept:  # no cache has this level, so it is fitted from the stored rows
            body = {"calibration": f"ladder@{version}", "alpha": 0.4, "data": [{}]}
            (result,) = self.call(rng, "POST", "/predict-set", body)["results"]
            stored.append((version, 0.4, result["cutoff"]))
        for version, alpha, cutoff in self.cutoffs + stored:
            assert abs(cutoff - shifts[version] - 100 * (1 - alpha)) < 1e-6, (version, alpha)

    def _serves(self, url):
        found = []
        for name, field in ("ladder", "cutoff"), ("adaptive", "upper"):
            with suppress(httpx.TransportError, KeyError):
                body = {"calibration": name, "data": FUTURE}
                reply = self._http.post(f"{url}/predict-set", json=body).json()
                found.append(reply["results"][0][field])
        return (round(found[0]), found[1]) if len(found) == 2 else None
