import pytest

from tiltproof.schemas.messages import cure, with_cures
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.storage import Contents, Database, JobStore, Receipt, VersionStore
from tiltproof.services.server.storage.jobs import MOST_CRASHES, LostError
from tiltproof.services.tables import table_from_json

TABLE = table_from_json({"s": [1.0, 2.0]})
CONTENTS = Contents("job", 0, {"alpha": 0.1}, {}, {})


@pytest.fixture(params=["database_url", "postgres_url"])
def database(request):
    database = Database(request.getfixturevalue(request.param))
    database.migrate()
    yield database
    database.close()


def queue(database, lease):
    jobs = JobStore(database, lease, most_open=10)
    jobs.add("job", "c", {}, TABLE, Receipt("key", "request"))
    return jobs


def test_a_held_job_is_taken_only_after_it_is_given_back(database):
    jobs = queue(database, lease=60)
    for _ in range(MOST_CRASHES + 1):
        claim = jobs.claim("job")
        assert (jobs.claim("job"), jobs.unheld(0)) == (None, [])
        jobs.release(claim)
        assert jobs.unheld(0) == ["job"]


def test_only_the_latest_claim_publishes_and_only_once(database):
    jobs, versions = queue(database, lease=0), VersionStore(database)
    stale, latest = jobs.claim("job"), jobs.claim("job")
    with pytest.raises(LostError):
        versions.add("c", CONTENTS, TABLE, stale)
    versions.add("c", CONTENTS, TABLE, latest)
    with pytest.raises(LostError):
        versions.add("c", CONTENTS, TABLE, latest)
    assert [each.version for each in versions.versions("c")] == [1]


def test_a_job_that_keeps_crashing_fails_and_frees_its_rows_and_its_key(database):
    jobs = queue(database, lease=0)
    assert all(jobs.claim("job") for _ in range(MOST_CRASHES))
    assert jobs.claim("job") is None
    assert "cut off" in jobs.get("job").error["detail"]
    assert VersionStore(database).rows("job") is None
    assert jobs.add("retry", "c", {}, TABLE, Receipt("key", "request")) == "retry"


def test_a_failed_job_keeps_the_cures_of_its_error(database):
    jobs = queue(database, lease=60)
    error = InvalidError("Send " + cure("invalid_rows", "skip") + ".")
    jobs.fail(jobs.claim("job"), error)
    stored = jobs.get("job").error
    assert with_cures(stored["detail"], stored["cures"]).cures == error.cures != ()
