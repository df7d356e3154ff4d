import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal


def add(api, data, name="c", **fields):
    return api.http.post(f"/calibrations/{name}/rows", json={"data": data, **fields})


@pytest.mark.parametrize("keep_last", [None, 150, 60])
def test_added_rows_give_what_calibrating_on_them_would(api, keep_last):
    old, new, queries = noisy_rows(100), noisy_rows(100, 1), noisy_rows(20, 2)
    new["g"] = [level.replace("c", "d") for level in new["g"]]
    fields = {"score": ABSOLUTE, "conditions": ["g", "bins(x, 2)"], "alpha": 0.3}
    api.calibrate(old, **fields)
    before = api.predict(queries)
    reply = answer(add(api, new, keep_last=keep_last), 201)
    assert (reply["version"], reply["rows"]) == (2, keep_last or 200)
    both = {name: (old[name] + new[name])[-(keep_last or 200) :] for name in old}
    api.calibrate(both, name="whole", **fields)
    assert api.predict(queries) == api.predict(queries, "whole")
    assert api.predict(queries, "c@1") == before


def test_faults_name_the_requests_own_rows(api):
    api.calibrate(noisy_rows(50) | {"v": [[1, 2]] * 50}, ABSOLUTE, conditions=["x"])
    rows = [{"y": 1, "p": 0, "x": 1}, {"y": 1, "p": 0, "x": "n/a"}]
    assert refusal(add(api, rows))["errors"][0]["row"] == 1
    reply = answer(add(api, rows, invalid_rows="skip"), 201)
    assert (reply["rows"], reply["skipped_rows"]) == (51, 1)
    assert any('"g"' in warning for warning in reply["warnings"])
    assert answer(add(api, [rows[0] | {"v": 3}]), 201)["rows"] == 52
    vectors = [[row % 7, row % 5] for row in range(50)]
    api.calibrate(noisy_rows(50) | {"v": vectors}, ABSOLUTE, conditions=["v"])
    assert "2 finite numbers" in refusal(add(api, [rows[0] | {"v": 3}]))["detail"]
    assert "newest" in refusal(add(api, rows[:1], "c@1"), 409)["detail"]


def test_a_fitted_temperature_is_kept(api):
    score = {
        "type": "aps",
        "target": "y",
        "probabilities": "p",
        "labels": [0, 1],
        "temperature": "fit",
    }
    rows = {"y": [0, 0, 0, 1] * 50, "p": [[0.9, 0.1]] * 200}
    first = api.calibrate(rows, score)
    second = answer(add(api, rows), 201)
    assert second["rows"] == first["rows"] + 200
    assert second["score"]["temperature"] == first["temperature"]


def test_recalibrating_guarantees_a_new_condition_and_sizes_spread(api):
    api.calibrate(noisy_rows(600), ABSOLUTE)
    assert len(answer(api.http.get("/calibrations/c/set-sizes"))["bins"]) == 1
    reply = answer(api.http.post("/calibrations/c/recalibrate", json={"conditions": ["g"]}), 201)
    assert any("approximate" in warning for warning in reply["warnings"])
    assert api.coverage('g == "b"')['g == "b"']["guaranteed"]
    sizes = answer(api.http.get("/calibrations/c/set-sizes"))
    assert sum(each["share"] for each in sizes["bins"]) == pytest.approx(1)
    widest = 2 * api.one({"p": 0, "g": "b"})["cutoff"]
    assert sizes["bins"][-1]["high"] == pytest.approx(widest)


@pytest.mark.parametrize("route", ["rows", "recalibrate", "outcomes"])
def test_a_retry_repeats_its_answer_though_the_calibration_has_changed(api, route):
    api.calibrate(noisy_rows(30), ABSOLUTE)
    body = {"conditions": ["g"]} if route == "recalibrate" else {"data": noisy_rows(10, 1)}
    request = {"url": f"/calibrations/c/{route}", "json": body, "headers": {"Idempotency-Key": "k"}}
    first = api.http.post(**request)
    api.calibrate({"s": list(range(30))})
    assert first.is_success
    assert api.http.post(**request).json() == first.json()


def test_rows_for_an_old_version_are_refused_with_an_idempotency_key_too(api):
    for _ in range(2):
        api.calibrate(noisy_rows(30), ABSOLUTE)
    body, headers = {"data": noisy_rows(5)}, {"Idempotency-Key": "k"}
    response = api.http.post("/calibrations/c@1/rows", json=body, headers=headers)
    assert "newest" in refusal(response, 409)["detail"]
