from tests.api import answer, refusal
from tests.faults.helpers import (
    SLOW,
    cutoff,
    ended,
    fits_made,
    ladder,
    look,
    quick,
    select,
    stored_tables,
    submit,
    under_way,
)
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.services.fitting.planning import plan_request
from tiltproof.services.tables import table_from_json


def test_a_long_fit_becomes_a_job_and_predictions_go_on(database_url, replica):
    api = replica(database_url, wait_seconds=0.05)
    assert ended(api, submit(api, quick()))["version"] == 1
    job = answer(api.http.post("/calibrate", json=SLOW), 202)
    shares = []
    while (job := look(api, job))["status"] in ("queued", "running"):
        assert cutoff(api) == 90
        shares.append(job["progress"])
    assert shares == sorted(shares)
    assert sum(0 < share < 1 for share in shares) > 5
    assert (job["status"], job["progress"], job["result"]["rows"]) == ("done", 1, 1100)
    assert "slow@1" in refusal(api.http.delete(f"/jobs/{job['id']}"), 409)["detail"]


def test_a_job_cancelled_on_another_replica_stops_and_leaves_nothing(postgres_url, replica):
    api = replica(postgres_url, job_threads=1)
    job, before = submit(api), fits_made()
    under_way(api, job)
    cancelled = answer(replica(postgres_url).http.delete(f"/jobs/{job['id']}"))
    assert (cancelled["status"], cancelled["cancelled"]) == ("failed", True)
    api.calibrate(ladder())
    api.engine.close()
    assert fits_made() == before + 1
    assert select(postgres_url, "SELECT name FROM versions") == [("c",)]
    assert stored_tables(postgres_url) == 1


def test_deleting_a_name_cancels_its_jobs(database_url, replica):
    api = replica(database_url)
    api.calibrate(ladder(), name="slow")
    job = submit(api)
    assert api.http.delete("/calibrations/slow").status_code == 204
    assert ended(api, job)["cancelled"]
    assert stored_tables(database_url) == 0


def test_a_failed_job_says_why_and_leaves_the_last_version(database_url, redis_server, replica):
    api = replica(database_url, redis_server, queue="redis")
    job = submit(api, quick())
    api.engine.take_jobs()
    assert ended(api, job)["status"] == "done"
    service = api.engine.jobs
    plan = plan_request(*_request(quick(1000)), api.engine.limits)
    job = ended(api, {"id": service.submit("c", plan, None, base=7).id})
    assert (job["status"], job["cancelled"], job["version"]) == ("failed", False, None)
    assert "send the request again" in job["error"]["detail"]
    assert cutoff(api) == 90
    assert stored_tables(database_url) == len(redis_server.fit_keys()) == 1


def _request(body):
    return CalibrateRequest(**body), table_from_json(body["data"])


def test_an_unknown_job_is_not_found(database_url, replica):
    api = replica(database_url)
    for name in ("0" * 32, "nonsense"):
        refusal(api.http.get(f"/jobs/{name}"), 404)
        refusal(api.http.delete(f"/jobs/{name}"), 404)
