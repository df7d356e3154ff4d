"""What the dashboard shows first: examples, each label, a replay, and the preview of a table."""

import numpy as np
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal
from tests.browser import kinds


def made(api, kind, **more):
    rows, score, fields = kind()
    api.calibrate(rows, score, seed=0, **fields | more)
    return rows


def get(api, last, **query):
    return answer(api.http.get(f"/calibrations/c/{last}", params=query))


def test_examples_are_real_rows_with_the_sets_that_they_get(api):
    rng = np.random.default_rng(0)
    guess = rng.normal(size=300)
    rows = {"p": guess.tolist(), "y": np.exp(guess + rng.normal(size=300)).tolist()}
    api.calibrate(rows, ABSOLUTE | {"target": "log(y)"})
    examples, results = get(api, "examples")["examples"], api.predict({"p": rows["p"]})
    places = [rows["y"].index(each["outcome"]) for each in examples]
    assert len(set(places)) == 100
    for each, row in zip(examples, places, strict=True):
        assert results[row].items() <= each["set"].items()
        assert each["prediction"] == pytest.approx(np.exp(guess[row]))
        assert each["covered"] == (each["set"]["lower"] <= each["outcome"] <= each["set"]["upper"])


@pytest.mark.parametrize(
    ("kind", "covered"),
    [
        (kinds.churn, lambda found, y: y in found["labels"]),
        (kinds.tags, lambda found, y: np.mean([each in found["labels"] for each in y] or 1)),
        (kinds.claims, lambda found, y: all(y[place] for place in found["kept"])),
        (kinds.box, lambda found, y: all(a <= y[k] <= b for k, (a, b) in found["bounds"].items())),
    ],
)
def test_an_outcome_is_in_the_terms_of_its_set(api, kind, covered):
    made(api, kind)
    examples = get(api, "examples")["examples"]
    expected = [float(covered(each["set"], each["outcome"])) for each in examples]
    assert [each["covered"] for each in examples] == pytest.approx(expected)
    assert 0.75 < np.mean(expected) < 1


@pytest.mark.parametrize("by_label", [False, True])
def test_each_labels_coverage_is_that_of_new_rows(api, by_label):
    made(api, kinds.churn, by_label=by_label)
    new = kinds.churn(5_000, seed=1)[0]
    sets = list(zip(new["left"], api.predict(new), strict=True))
    labels = get(api, "label-coverage")["labels"]
    for each in labels:
        held = np.mean([y in found["labels"] for y, found in sets if y == each["label"]])
        assert each["low"] - 0.03 < held < each["high"] + 0.03
        assert each["guaranteed"] == by_label
    assert (labels[0]["coverage"] > 0.89) == by_label


def test_each_of_several_true_labels_is_counted(api):
    rows = made(api, kinds.tags)
    sets = list(zip(rows["tags"], api.predict(rows), strict=True))
    labels = get(api, "label-coverage")["labels"]
    assert len(labels) == 4
    for each in labels:
        held = [each["label"] in found["labels"] for y, found in sets if each["label"] in y]
        assert (each["rows"], each["coverage"]) == (len(held), pytest.approx(np.mean(held)))


def test_a_replay_is_a_backtest_of_the_stored_rows(api):
    rows, score, fields = kinds.forecast(40)
    api.calibrate(rows, score, seed=0, **fields)
    for start, query in [("2024-01-21", {}), ("2024-02-01", {"start": "2024-02-01"})]:
        body = {"data": rows, "score": score, "seed": 0, "start": start, **fields}
        assert get(api, "replay", **query) == answer(api.http.post("/backtest", json=body))
    assert get(api, "examples")["examples"]
    api.calibrate(rows, score)
    assert "does not adapt" in refusal(api.http.get("/calibrations/c/replay"))["detail"]
    assert "not of labels" in refusal(api.http.get("/calibrations/c/label-coverage"))["detail"]


def test_the_maps_columns_are_no_ids_and_the_telling_come_first(api):
    rng = np.random.default_rng(0)
    rows = noisy_rows(300) | {"Unnamed: 0": list(range(300)), "flag": [0, 1] * 150}
    rows |= {"ref": (10**8 + rng.choice(10**8, 300, replace=False)).tolist()}
    rows |= {name: rng.normal(size=300).tolist() for name in ("p", "paid")}
    api.calibrate(rows | {"same": [1] * 300}, ABSOLUTE, conditions=["paid > 0"])
    assert get(api, "heatmap-columns")["columns"] == ["paid", "x", "p", "flag", "y"]


@pytest.mark.parametrize(
    ("path", "fields"),
    [("/predict-set", {}), ("/predict-set", {"alphas": [0.5, 0.1]}), ("/p-value", {})],
)
def test_a_preview_counts_all_rows_and_shows_the_doubtful(api, path, fields):
    api.calibrate(noisy_rows(300), ABSOLUTE, conditions=["g", "x"], randomize=True)
    rows = noisy_rows(60, seed=1)
    rows["x"][20], rows["g"][30], rows["p"][40] = 900, "new", None
    body = {"calibration": "c", "data": rows, "seed": 1, "invalid_rows": "skip"} | fields
    results = answer(api.http.post(path, json=body))["results"]
    preview = answer(api.http.post(f"{path}/preview", json=body))
    statuses = [each["status"] for each in results]
    assert preview["statuses"] == {status: statuses.count(status) for status in statuses}
    assert preview["notes"] == sum(bool(each.get("note")) for each in results) > 0
    assert {*range(8), 20, 30, 40} <= {each["row"] for each in preview["shown"]}
    for each in preview["shown"]:
        assert given(each["result"] | {"note": each["note"]}) == given(results[each["row"]])
        assert each["cells"] == [rows[name][each["row"]] for name in preview["columns"]]


def given(result):
    """Without what is null, and without the reasons of single levels."""
    sets = [given(each | {"reason": None}) for each in result.get("sets") or ()]
    return {name: value for name, value in (result | {"sets": sets}).items() if value is not None}
