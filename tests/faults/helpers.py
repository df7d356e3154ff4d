"""Calibrations whose right answers are known, and ways to watch jobs and fits."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import sqlalchemy as sa
from prometheus_client import REGISTRY

from tests.api import ABSOLUTE, RAW, answer, noisy_rows
from tests.processes import eventually
from tiltproof.services.server.storage.dialects import create_engine

QUERIES = noisy_rows(5, seed=1)
SLOW = {
    "name": "slow",
    "score": ABSOLUTE,
    "data": noisy_rows(1100),
    "smooth": {"type": "lipschitz", "columns": ["x"]},
    "seed": 1,
}
"""Takes a couple of seconds, and reports its progress often."""


def ladder(shift=0):
    """99 scores whose cutoff is `shift` + 100 (1 − α)."""
    return {"s": [shift + step for step in range(1, 100)]}


def quick(shift=0, name="c"):
    return {"name": name, "score": RAW, "data": ladder(shift)}


def cutoff(api, **fields):
    return round(api.one(**fields)["cutoff"], 6)


def submit(api, body=SLOW):
    response = api.http.post("/calibrate", json=body, headers={"Prefer": "respond-async"})
    job = answer(response, 202)
    assert response.headers["location"] == f"/jobs/{job['id']}"
    return job


def look(api, job):
    return answer(api.http.get(f"/jobs/{job['id']}"))


def under_way(api, job):
    eventually(lambda: look(api, job)["progress"] > 0, 300)
    assert look(api, job)["status"] == "running"


def ended(api, job):
    eventually(lambda: look(api, job)["status"] in ("done", "failed"), 300)
    return look(api, job)


def version_numbers(api, name="c"):
    return [each["version"] for each in answer(api.http.get(f"/calibrations/{name}"))["versions"]]


def fits_made():
    return REGISTRY.get_sample_value("tiltproof_fit_seconds_count")


def select(url, query):
    engine = create_engine(url)
    try:
        with engine.connect() as connection:
            return [tuple(row) for row in connection.execute(sa.text(query))]
    finally:
        engine.dispose()


def stored_tables(url):
    return len(select(url, "SELECT DISTINCT owner FROM row_parts"))


def at_once(call, arguments):
    barrier = Barrier(len(arguments))

    def run(argument):
        barrier.wait()
        return call(argument)

    with ThreadPoolExecutor(len(arguments)) as pool:
        return list(pool.map(run, arguments))
