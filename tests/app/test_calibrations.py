from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.api import ABSOLUTE, RAW, answer, noisy_rows, refusal


def constant(value):
    return {"s": [value] * 20}


def test_the_reply_shows_the_conditions_as_understood(api):
    rows = noisy_rows(300)
    rows["g"][:4] = ["rare"] * 4
    response = api.try_calibrate(rows, ABSOLUTE, conditions=["g", "x > 1"])
    reply = answer(response, 201)
    assert response.headers["location"] == "/calibrations/c@1"
    assert (reply["name"], reply["version"], reply["rows"], reply["alpha"]) == ("c", 1, 300, 0.1)
    levels = {level["level"]: level["rows"] for level in reply["conditions"][0]["levels"]}
    assert levels == {name: rows["g"].count(name) for name in set(rows["g"])}
    assert reply["conditions"][1]["rows"] == sum(x > 1 for x in rows["x"])
    assert sorted(reply["inputs"]) == ["g", "p", "x"]
    (warning,) = reply["warnings"]
    assert "rare" in warning
    assert "9" in warning


def test_only_score_and_data_are_required(api):
    reply = answer(api.http.post("/calibrate", json={"score": RAW, "data": constant(4)}), 201)
    assert api.one(calibration=reply["name"])["cutoff"] == 4


def test_a_name_means_its_newest_version_and_a_pin_holds(api):
    for value in (1, 2, 3):
        assert api.calibrate(constant(value))["version"] == value
        assert api.one()["cutoff"] == value
    assert api.one(calibration="c@2")["cutoff"] == 2
    described = answer(api.http.get("/calibrations/c@1"))
    assert described["version"] == 1
    assert [each["version"] for each in described["versions"]] == [1, 2, 3]
    assert "no version 9" in refusal(api.try_predict([{}], "c@9"), 404)["detail"]


def test_a_failed_calibration_leaves_the_last_version_serving(api):
    api.calibrate(constant(1))
    refusal(api.try_calibrate({"s": [1, None]}))
    assert answer(api.try_predict([{}]))["version"] == 1
    assert api.calibrate(constant(2))["version"] == 2


def test_deleting_a_version_or_a_name_never_frees_its_number(api):
    api.calibrate(constant(1))
    api.calibrate(constant(2))
    assert api.one()["cutoff"] == 2
    refusal(api.http.delete("/calibrations/c?version=2"))
    assert api.http.delete("/calibrations/c@2").status_code == 204
    assert api.one()["cutoff"] == 1
    assert api.http.delete("/calibrations/c").status_code == 204
    refusal(api.try_predict([{}]), 404)
    refusal(api.http.delete("/calibrations/c"), 404)
    assert api.calibrate(constant(3))["version"] == 3


def test_listing_is_paged(api):
    for name in ("b", "a", "c", "a"):
        api.calibrate(constant(1), name=name)
    first = answer(api.http.get("/calibrations?limit=2"))
    assert [(each["name"], each["version"]) for each in first["calibrations"]] == [
        ("a", 2),
        ("b", 1),
    ]
    assert (first["total"], first["next_offset"]) == (3, 2)
    last = answer(api.http.get("/calibrations?limit=2&offset=2"))
    assert ([each["name"] for each in last["calibrations"]], last["next_offset"]) == (["c"], None)


def test_a_name_may_hold_spaces_and_accents(api):
    location = api.try_calibrate(constant(1), name="Ventes été").headers["location"]
    assert answer(api.http.get(location))["name"] == "Ventes été"


@pytest.mark.parametrize("name", ["", "a@1", "a/b", "<b>", "a\n", "..", "x" * 101])
def test_other_names_are_refused(api, name):
    assert refusal(api.try_calibrate(constant(1), name=name))["errors"][0]["pointer"] == "/name"


def test_concurrent_calibrations_get_a_version_each(api):
    with ThreadPoolExecutor(6) as pool:
        replies = list(pool.map(lambda value: api.calibrate(constant(value)), range(12)))
    assert sorted(reply["version"] for reply in replies) == list(range(1, 13))
    for value, reply in enumerate(replies):
        assert api.one(calibration=f"c@{reply['version']}")["cutoff"] == value


def test_invalid_rows_can_be_skipped(api):
    rows = {"s": [*range(1, 10), None, "n/a", 100], "x": [1] * 11 + [None]}
    assert len(refusal(api.try_calibrate(rows, conditions=["x > 0"]))["errors"]) == 3
    reply = api.calibrate(rows, conditions=["x > 0"], invalid_rows="skip")
    assert (reply["rows"], reply["skipped_rows"]) == (9, 3)
    assert api.one({"x": 1})["cutoff"] == 9


def test_a_condition_cannot_use_the_target(api):
    problem = refusal(api.try_calibrate(noisy_rows(30), ABSOLUTE, conditions=["x", "y > 0"]))
    assert problem["errors"][0]["pointer"] == "/conditions/1"


def test_a_fitted_temperature_sets_rows_aside(api):
    rows = [{"y": "b" if row % 4 == 0 else "a", "z": [6, 0]} for row in range(400)]
    score = {
        "type": "lac",
        "target": "y",
        "logits": "z",
        "labels": ["a", "b"],
        "temperature": "fit",
    }
    reply = api.calibrate(rows, score, seed=1)
    assert reply["rows"] < 400
    assert reply["temperature"] > 2
    assert api.coverage()["all rows"]["effective_n"] == reply["rows"]
