"""Records, outcomes by id, undoing and publishing, on both databases and among replicas."""

import numpy as np
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal
from tests.backends import outage
from tests.faults.helpers import at_once, select
from tests.processes import eventually

C = "/calibrations/c"


def traffic(count, seed=1, first=0):
    """The rows to predict, and their outcomes by id."""
    rows = noisy_rows(count, seed) | {"id": list(range(first, first + count))}
    return rows, {"id": rows["id"], "y": rows.pop("y")}


def record(api, rows, **fields):
    return api.predict(rows, **{"record": True, "id_column": "id"} | fields)


def try_settle(api, data, headers=None, **fields):
    body = {"data": data, "recorded": True, "id_column": "id"} | fields
    return api.http.post(f"{C}/outcomes", json=body, headers=headers)


def settle(api, data, **fields):
    return answer(try_settle(api, data, **fields))


def monitor(api, version=1):
    return answer(api.http.get(f"{C}@{version}/monitor"))


def records(api, *ids):
    return answer(api.http.get(f"{C}/records", params={"id": list(ids)}))["records"]


def undo(api, report):
    return api.http.delete(f"{C}/reports/{report}")


@pytest.fixture
def api(either_url, replica):
    api = replica(either_url)
    api.calibrate(noisy_rows(300), ABSOLUTE, conditions=["g"], randomize=True)
    return api


def test_outcomes_are_judged_against_the_version_level_and_draw_that_were_served(api):
    rows, outcomes = traffic(200)
    served = record(api, rows, alpha=0.5)
    assert record(api, rows, alpha=0.5) == served
    api.calibrate({"y": [1e6] * 50, "p": [0] * 50}, ABSOLUTE)
    held = [r["lower"] <= y <= r["upper"] for r, y in zip(served, outcomes["y"], strict=True)]
    preview = settle(api, outcomes, dry_run=True)
    assert monitor(api)["groups"][0]["rows"] == 0
    reply = settle(api, outcomes)
    assert reply == preview | {"report": 1}
    assert (reply["matched"], reply["rows"], reply["coverage"]) == (200, 200, np.mean(held))
    overall = monitor(api)["groups"][0]
    assert (overall["rows"], overall["coverage"], overall["target"]) == (200, np.mean(held), 0.5)
    assert monitor(api, 2)["groups"][0]["rows"] == 0
    (found,) = records(api, 7)
    assert found["result"] | {"id": 7} == served[7]
    assert (found["version"], found["outcome"]) == (1, {"y": outcomes["y"][7]})
    again = settle(api, outcomes)
    assert (again["rows"], again["duplicate_rows"], again["report"]) == (0, 200, None)
    assert again["warning_codes"] == ["report_repeated"]


def test_ids_match_across_files_and_can_be_erased(api):
    record(api, {"id": [7, "007", "a"], "p": [0] * 3, "g": ["a"] * 3})
    spec = '{"recorded": true, "id_column": "id"}'
    file = {"file": ("y.csv", b"id,y\n7.0,0\n0007,0\n007,99\n")}
    reply = answer(api.http.post(f"{C}/outcomes", files=file, data={"spec": spec}))
    assert (reply["matched"], reply["unmatched_ids"], reply["coverage"]) == (2, ["0007"], 0.5)
    assert [each["outcome"] for each in records(api, "7", "007", "a")] == [
        {"y": 0},
        {"y": 99},
        None,
    ]
    assert answer(api.http.delete(f"{C}/records", params={"id": "7.0"}))["erased"] == 1
    assert [each["id"] for each in records(api, "7", "007")] == ["007"]
    assert answer(undo(api, 1))["rows"] == 2
    assert monitor(api)["groups"][0]["rows"] == 0


def test_corrections_replace_and_undoing_restores_exactly(api):
    rows, outcomes = traffic(100)
    record(api, rows)
    empty = monitor(api)
    settle(api, outcomes)
    before = monitor(api)
    wrong = settle(
        api, {"id": outcomes["id"][:60], "y": [1e4] * 60}, observed_at="2020-01-01T00:00:00Z"
    )
    assert (wrong["corrected"], wrong["warning_codes"]) == (60, ["coverage_far_off"])
    overall = monitor(api)["groups"][0]
    assert (overall["rows"], len(overall["series"])) == (100, 1)
    assert overall["coverage"] <= 0.4
    assert refusal(undo(api, 1), 409)["code"] == "cannot_undo"
    answer(undo(api, 2))
    assert monitor(api) == before
    assert records(api, 0)[0]["outcome"] == {"y": outcomes["y"][0]}
    refusal(undo(api, 2), 409)
    refusal(undo(api, 3), 404)

    whole = {"data": noisy_rows(30, 5) | {"id": list(range(30))}, "id_column": "id", "seed": 0}
    assert answer(api.http.post(f"{C}/outcomes", json=whole))["report"] == 3
    answer(undo(api, 1))  # an older one, with a later one in place
    assert monitor(api)["groups"][0]["rows"] == 30
    answer(undo(api, 3))
    assert monitor(api) == empty
    assert answer(api.http.post(f"{C}/outcomes", json=whole))["rows"] == 30
    listed = answer(api.http.get(f"{C}/reports"))["reports"]
    assert [each["undone"] for each in listed] == [False, True, True, True]


def test_replicas_follow_an_undone_step_and_its_reach_is_limited(either_url, replica):
    one, other = replica(either_url), replica(either_url)
    rng = np.random.default_rng(0)
    history = {"t": list(range(60)), "p": [0] * 60, "y": rng.normal(size=60).tolist()}
    one.calibrate(history, ABSOLUTE, adapt={"time": "t"})

    def served(api):
        return answer(api.try_predict([{"t": 99, "p": 0}]))

    seen = []
    for time in range(60, 72):
        seen.append(served(one))
        record(one, {"t": [time] * 3, "p": [0] * 3, "s": ["a", "b", "c"]}, id_column=["s", "t"])
        data = {"s": ["a", "b", "c"], "t": [time] * 3, "y": [time / 10] * 3}
        assert settle(one, data, id_column=["s", "t"])["step"] == time - 59
    eventually(lambda: served(other) == served(one), 5)
    (first,) = records(other, '["a", 60]')
    assert record(one, [{"t": 60, "p": 0, "s": "a"}], id_column=["s", "t"]) != [first["result"]]
    assert records(other, '["a", 60]') == [first]  # a settled record keeps what it was judged by
    assert "in this order: 12" in refusal(undo(one, 11), 409)["detail"]
    for report in range(12, 2, -1):
        assert answer(undo(one, report))["step"] == report - 1
        assert served(one) == seen[report - 1]
    assert "too far back" in refusal(undo(one, 2), 409)["detail"]
    eventually(lambda: served(other) == seen[2], 5)
    assert settle(other, data, id_column=["s", "t"])["step"] == 3
    eventually(lambda: served(other) == served(one), 5)


def test_a_version_is_refreshed_compared_published_and_taken_back(api, either_url, replica):
    other = replica(either_url)

    def live(api):
        return answer(api.try_predict([{"p": 0, "g": "a"}]))["version"]

    def drifted(first):
        rows, outcomes = traffic(400, first, first)
        record(api, rows)
        settle(other, outcomes | {"y": [3 * y for y in outcomes["y"]]})

    drifted(1000)
    fields = {"recorded": True, "replace": True, "publish": False}
    assert answer(api.http.post(f"{C}/rows", json=fields), 201)["rows"] == 400
    assert live(api) == live(other) == answer(api.http.get(C))["published"] == 1
    assert answer(api.http.get("/calibrations"))["calibrations"][0]["version"] == 1
    query = {"version": [1, 2]}
    assert refusal(api.http.get(f"{C}/compare", params=query))["code"] == "no_records"
    drifted(2000)
    compared = answer(api.http.get(f"{C}/compare", params=query))
    old, new = compared["versions"]
    assert (compared["rows"], compared["left_out"], len(new["groups"])) == (400, 400, 3)
    assert old["coverage"] < 0.6 < 0.85 < new["coverage"]
    assert all(
        a["mean_size"] < b["mean_size"] for a, b in zip(old["groups"], new["groups"], strict=True)
    )

    for version in (2, 1):
        assert (
            answer(api.http.post(f"{C}/publish", json={"version": version}))["version"] == version
        )
        assert live(api) == version
        eventually(lambda version=version: live(other) == version, 5)
    more = {"recorded": True, "publish": False}
    assert answer(api.http.post(f"{C}@2/rows", json=more), 201)["rows"] == 800
    assert answer(api.http.post(f"{C}/rows", json=more), 201)["rows"] == 1100
    assert api.http.delete(f"{C}@1").status_code == 204
    assert live(api) == 2  # never a version that was not published
    assert records(api, 1000) == []
    assert api.http.delete(f"{C}@2").status_code == 204
    assert refusal(api.try_predict([{"p": 0}]), 404)["code"] == "unpublished"
    answer(api.http.post(f"{C}/publish", json={"version": 4}))
    assert live(api) == 4


def test_replicas_that_retry_at_once_record_and_count_once(api, either_url, replica):
    both = [api, replica(either_url)]
    at_once(lambda n: record(both[n % 2], [{"id": n // 2, "p": 0, "g": "a"}]), range(16))
    data = {"id": list(range(8)), "y": [0] * 8}
    replies = at_once(lambda n: settle(both[n % 2], data), range(4))
    assert sorted(each["rows"] for each in replies) == [0, 0, 0, 8]
    assert len(records(api, *range(8))) == monitor(api)["groups"][0]["rows"] == 8
    key = {"Idempotency-Key": "undo"}
    first, second = (answer(each.http.delete(f"{C}/reports/1", headers=key)) for each in both)
    assert first == second


def test_old_records_expire(either_url, replica):
    api = replica(either_url, record_days=1e-5)
    api.calibrate(noisy_rows(50), ABSOLUTE)
    record(api, [{"id": 1, "p": 0}])
    eventually(lambda: not select(either_url, "SELECT id FROM records"), 10)


def test_only_a_prediction_that_records_needs_the_database(postgres_url, replica):
    api = replica(postgres_url)
    api.calibrate(noisy_rows(50), ABSOLUTE)
    with outage(postgres_url):
        assert api.one({"p": 0})["status"] == "ok"
        refusal(api.try_predict([{"id": 1, "p": 0}], record=True, id_column="id"), 503)
    eventually(lambda: api.try_predict([{"id": 1, "p": 0}], record=True, id_column="id").is_success)


def test_a_large_batch_that_overlaps_an_earlier_one_adds_only_what_is_new(
    api, either_url, monkeypatch
):
    rows, _ = traffic(1200)
    record(api, {name: cells[7:8] for name, cells in rows.items()})
    for _ in range(2):
        record(api, rows)
        assert select(either_url, "SELECT count(*) FROM records") == [(1200,)]
    api.calibrate(noisy_rows(50), ABSOLUTE)
    record(api, [{"id": 1, "p": 0}])
    monkeypatch.setattr("tiltproof.services.server.storage.versions.DELETED_AT_ONCE", 500)
    assert api.http.delete(f"{C}@1").status_code == 204
    assert select(either_url, "SELECT count(*) FROM records") == [(1,)]
