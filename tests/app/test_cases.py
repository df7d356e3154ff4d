"""Small inputs that conformal tools are known to get wrong."""

import tracemalloc

import numpy as np
import pytest

from tests.api import ABSOLUTE, noisy_rows, refusal

LAC = {"type": "lac", "target": "y", "probabilities": {"a": "a", "b": "b", "c": "c"}}


def counting(count):
    return {"s": list(range(1, count + 1))}


def test_eight_rows_are_too_few_and_the_warning_asks_for_nine(api):
    assert "9 rows" in api.calibrate(counting(8))["warnings"][0]
    result = api.one()
    assert (result["status"], result["upper"], result["cutoff"]) == ("unbounded", None, None)
    assert "9 rows" in result["reason"]


@pytest.mark.parametrize(("count", "alpha", "cutoff"), [(9, 0.1, 9), (19, 0.1, 18), (74, 0.32, 51)])
def test_the_cutoff_is_the_right_order_statistic(api, count, alpha, cutoff):
    assert api.calibrate(counting(count), alpha=alpha)["warnings"] == []
    assert api.one() == {"status": "ok", "lower": None, "upper": cutoff, "cutoff": cutoff}


@pytest.mark.parametrize(
    ("count", "expected"), [(18, ("unbounded", None, None)), (19, ("ok", 0, 18))]
)
def test_two_sides_need_nineteen_rows(api, count, expected):
    api.calibrate({"y": list(range(count)), "p": [0] * count}, ABSOLUTE | {"type": "signed"})
    result = api.one({"p": 0})
    assert (result["status"], result["lower"], result["upper"]) == expected


def test_a_tied_cutoff_of_zero_holds_its_bound(api):
    api.calibrate({"y": [0] * 18 + [1, 2], "p": [0] * 20}, ABSOLUTE, alpha=0.2)
    assert api.one({"p": 7}) == {"status": "ok", "lower": 7, "upper": 7, "cutoff": 0}


@pytest.mark.parametrize("factor", [1e-4, 1e9])
def test_cutoffs_scale_with_the_scores(api, factor):
    rows, queries = noisy_rows(400), noisy_rows(50, seed=1)
    api.calibrate(rows, ABSOLUTE, conditions=["g", "x"])
    plain = [result["cutoff"] * factor for result in api.predict(queries)]
    api.calibrate(rows | {"y": [y * factor for y in rows["y"]]}, ABSOLUTE, conditions=["g", "x"])
    assert [result["cutoff"] for result in api.predict(queries)] == pytest.approx(plain, rel=1e-9)


def test_crossed_quantile_bounds_are_an_empty_set(api):
    score = {"type": "quantile", "target": "y", "lower": "a", "upper": "b", "symmetric": True}
    api.calibrate([{"y": 0, "a": -1, "b": 1}] * 20, score)
    result = api.one({"a": 4, "b": 5})
    assert (result["status"], result["cutoff"]) == ("empty", -1)
    assert result["lower"] is result["upper"] is None
    assert result["reason"]


@pytest.mark.parametrize("scale", [-0.2, 0])
def test_a_scale_must_be_positive(api, scale):
    rows = {"y": [1] * 12, "p": [0] * 12, "w": [1] * 11 + [scale]}
    (place,) = refusal(api.try_calibrate(rows, ABSOLUTE | {"scale": "w"}))["errors"]
    assert (place["row"], place["column"]) == (11, "w")


@pytest.mark.parametrize(("allow", "status", "labels"), [(True, "empty", []), (False, "ok", ["a"])])
def test_an_empty_label_set(api, allow, status, labels):
    api.calibrate([{"y": "a", "a": 0.7, "b": 0.2, "c": 0.1}] * 20, LAC, allow_empty=allow)
    result = api.one({"a": 0.4, "b": 0.35, "c": 0.25})
    assert (result["status"], result["labels"]) == (status, labels)
    assert result["cutoff"] == pytest.approx(0.3)


def test_a_label_without_a_probability_is_named(api):
    rows = [{"y": label, "a": 0.7, "b": 0.2, "c": 0.1} for label in ("a", "zebra")]
    assert "zebra" in refusal(api.try_calibrate(rows, LAC))["detail"]


def test_probabilities_must_sum_to_about_one(api):
    api.calibrate([{"y": "a", "a": 0.69995, "b": 0.2, "c": 0.1}] * 20, LAC)
    assert refusal(api.try_predict([{"a": 0.5, "b": 0.2, "c": 0.1}]))["errors"][0]["row"] == 0


def test_fifty_thousand_rows_make_no_square_array(api):
    rows = noisy_rows(50_000)
    tracemalloc.start()
    try:
        api.calibrate(rows, ABSOLUTE, conditions=["x"])
        api.coverage()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50_000**2 / 20


def test_label_sets_with_1339_classes_and_70_features(api):
    rng = np.random.default_rng(0)
    logits = rng.normal(size=(1700, 1339)).round(1) * 3
    labels = (logits + rng.gumbel(size=logits.shape)).argmax(axis=1)
    embedding = rng.normal(size=(1700, 69)).round(3)
    columns = {"y": labels.tolist(), "z": logits.round(1).tolist(), "e": embedding.tolist()}
    score = {"type": "aps", "target": "y", "logits": "z", "labels": list(range(1339))}
    rows = {name: values[:1400] for name, values in columns.items()}
    assert api.calibrate(rows, score, conditions=["e"], randomize=True, seed=0)["features"] == 70
    results = api.predict({name: values[1400:] for name, values in columns.items()}, seed=0)
    covered = [y in result["labels"] for y, result in zip(labels[1400:], results, strict=True)]
    assert np.mean(covered) == pytest.approx(0.9, abs=0.05)
    assert np.mean([len(result["labels"]) for result in results]) < 400
