import csv
import io

import numpy as np
import pytest

from tests.api import ABSOLUTE, RAW, answer, noisy_rows, refusal
from tiltproof.schemas import examples


def post(api, **fields):
    return api.http.post("/coverage-estimate", json={"calibration": "c", **fields})


def outside(reply):
    return [text for text in reply["warnings"] if "outside the calibration data" in text]


def test_tilts_and_weights_agree_with_get(api):
    rows = noisy_rows(300)
    api.calibrate(rows, ABSOLUTE, conditions=["g", "x"])
    assert answer(post(api, tilts=["g", "x > 1"])) == answer(api.try_coverage("g", "x > 1"))
    for tilt, weights in [("x", rows["x"]), ("exp(x)", (1e300 * np.exp(rows["x"])).tolist())]:
        (found,) = answer(post(api, weights=weights, alpha=0.2))["estimates"]
        expected = api.coverage(tilt, alpha=0.2)[tilt]
        assert found == pytest.approx(expected | {"tilt": "weights", "guaranteed": False})
    (row,) = csv.DictReader(io.StringIO(post(api, weights=[1] * 300, format="csv").text))
    assert float(row["effective_n"]) == 300
    assert "effective sample" in answer(post(api, weights=[1] * 9 + [0] * 291))["warnings"][0]


def test_errors_name_the_place(api):
    rows = noisy_rows(20)
    api.calibrate(rows, ABSOLUTE)
    for fields, pointer in [
        ({"tilts": ["x"], "data": rows}, "/data"),
        ({"tilts": ["x", "x - 1"]}, "/tilts/1"),
        ({"tilts": ["x"], "columns": ["x"]}, "/columns"),
        ({"weights": [1] * 19}, "/weights"),
        ({"weights": [0] * 20}, "/weights"),
        ({"weights": [-1] * 20}, "/weights/0"),
        ({"weights": [1] * 19 + [-1]}, "/weights/19"),
        ({"weights": [1, "a"]}, "/weights/1"),
        ({"data": []}, "/data"),
        ({"data": {"y": rows["y"], "other": rows["x"]}}, "/data"),
        ({"data": rows, "columns": ["x", "y"]}, "/columns/1"),
        ({"data": {"x": rows["x"]}, "columns": ["g"]}, "/columns/0"),
    ]:
        assert refusal(post(api, **fields))["errors"][0]["pointer"] == pointer, fields
    data = {"x": [*rows["x"], None, "far"]}
    place = refusal(post(api, data=data))["errors"][0]
    assert (place["row"], place["column"]) == (21, "x")
    assert "1 of the" in answer(post(api, data=data, invalid_rows="skip"))["warnings"][1]


def test_the_score_and_ids_are_not_compared(api):
    def rows(seed):
        ids = range(1000 * seed, 1000 * seed + 500)
        found = noisy_rows(500, seed)
        return found | {"s": found.pop("y"), "n": list(ids), "key": [f"k{each}" for each in ids]}

    api.calibrate(rows(0), RAW, conditions=["g"])
    reply = answer(post(api, data=rows(1) | {"s": [99] * 500, "extra": [1] * 500}))
    (found,) = reply["estimates"]
    assert sorted(reply["columns"]) == ["g", "p", "x"]
    assert not found["guaranteed"]
    assert found["effective_n"] > 475
    (warning,) = reply["warnings"]
    assert '"n", "key"' in warning
    assert outside(answer(post(api, data=rows(1), columns=["n"])))[0].startswith("100%")


def test_traffic_outside_the_calibration_is_named_with_its_share(api):
    def rows(seed):
        found = noisy_rows(1000, seed)
        return found | {"z": (found["x"] + np.random.default_rng(9).normal(0, 0.1, 1000)).tolist()}

    api.calibrate(rows(0), ABSOLUTE)
    sent = rows(1)
    for name, cells, start, word in [
        ("g", ["new"] * 200, "20%", '"new"'),
        ("g", [None] * 50, "5%", "null"),
        ("x", [None] * 100, "10%", 'no "x"'),
        ("x", [1e308] * 300, "30", "range"),
    ]:
        data = {name: cells + sent[name][len(cells) :]}
        (warning,) = outside(answer(post(api, data=data)))
        assert warning.startswith(start)
        assert word in warning
    apart = {"x": np.linspace(0.1, 0.5, 300).tolist(), "z": np.linspace(1.5, 1.9, 300).tolist()}
    assert "separates" in outside(answer(post(api, data=apart)))[0]


def test_missing_is_a_level_and_vectors_are_compared(api):
    rng = np.random.default_rng(0)
    lost, vectors = rng.random(2000) < 0.2, rng.normal(size=(2000, 3))
    scores = rng.normal(size=2000) + 2 * lost + vectors[:, 0]
    cells = [None if each else 1.5 for each in lost]
    api.calibrate({"s": scores.tolist(), "x": cells, "v": vectors.tolist()})
    for data, weights in [
        ({"x": [None] * 200}, lost * 1.0),
        ({"v": rng.normal([0.7, 0, 0], size=(1000, 3)).tolist()}, np.exp(0.7 * vectors[:, 0])),
    ]:
        (found,) = answer(post(api, data=data))["estimates"]
        (exact,) = answer(post(api, weights=weights.tolist()))["estimates"]
        assert found["coverage"] == pytest.approx(exact["coverage"], abs=0.02)
    assert outside(answer(post(api, data={"v": [None] * 20})))[0].startswith("100%")
    assert "3 finite" in refusal(post(api, data={"v": [[1, 2]] * 20}))["detail"]


def test_the_examples_run(api):
    answer(api.http.post("/calibrate", json=examples.CALIBRATE["Intervals"]), 201)
    for body in examples.COVERAGE.values():
        assert answer(post(api, **body))["estimates"]


def test_a_column_that_differs_only_in_case_is_not_passed_over_in_silence(api):
    api.calibrate(noisy_rows(200), ABSOLUTE)
    traffic = noisy_rows(100, 1)
    traffic["X"] = traffic.pop("x")
    assert any('spells "x"' in text for text in answer(post(api, data=traffic))["warnings"])


def test_long_vectors_are_compared_along_their_shift(api):
    rng = np.random.default_rng(0)
    vectors = rng.normal(size=(1500, 40))
    along = vectors.sum(axis=1) / 40**0.5
    cells = [None, *vectors[1:].tolist()]
    api.calibrate({"s": (along + rng.normal(size=1500)).tolist(), "v": cells})
    sent = rng.normal(1 / 40**0.5, size=(600, 40)).tolist()
    (found,) = answer(post(api, data={"v": sent}))["estimates"]
    (exact,) = answer(post(api, weights=np.exp(along).tolist()))["estimates"]
    assert exact["coverage"] < 0.8
    assert found["low"] < exact["coverage"] < found["high"] < 0.87


def test_rare_and_new_levels_do_not_put_the_weight_on_a_few_rows(api):
    def rows(seed):
        makers = np.random.default_rng(seed + 10).integers(800, size=1000)
        return noisy_rows(1000, seed) | {"maker": [f"m{each}" for each in makers]}

    api.calibrate(rows(0), ABSOLUTE)
    reply = answer(post(api, data=rows(1), columns=["x", "maker"]))
    assert reply["estimates"][0]["effective_n"] > 900
    assert "new" in outside(reply)[0]


def test_dates_are_compared_by_their_order_and_a_stray_row_gets_no_warning(api):
    def days(count, seed):
        found = np.datetime64("2020-01-01") + np.random.default_rng(seed).integers(400, size=count)
        return {"day": found.astype(str).tolist(), "g": ["a"] * count}

    api.calibrate(days(900, 0) | {"s": list(range(900))})
    traffic = days(1000, 1)
    traffic["g"][0] = "b"
    assert outside(answer(post(api, data=traffic))) == []
    (warning,) = outside(answer(post(api, data={"day": ["2024-01-01"] * 50})))
    assert "range, 2020-01-0" in warning


def test_a_request_with_no_tilt_gives_the_default_estimates(api):
    api.calibrate(noisy_rows(200), ABSOLUTE, conditions=["g"])
    assert answer(post(api))["estimates"] == answer(api.try_coverage())["estimates"]
