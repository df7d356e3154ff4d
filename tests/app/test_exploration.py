import csv
import io

import numpy as np
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal


def get(api, route, **query):
    return api.http.get(f"/calibrations/c/{route}", params=query)


def planted(weak, rng, **columns):
    y = rng.normal(size=len(weak)) * np.where(weak, 4, 1)
    return {"y": y.tolist(), "p": [0.0] * len(y)} | {k: list(v) for k, v in columns.items()}


def test_a_weak_spot_is_found_and_goes_once_it_is_a_condition(api):
    rng = np.random.default_rng(0)
    hour, origin = rng.integers(5, 24, 6000), rng.choice(["JFK", "EWR", "LGA"], 6000)
    data = planted(
        (hour >= 17) & (origin == "EWR"), rng, hour=hour.tolist(), origin=origin.tolist()
    )
    y = np.array(data["y"])
    data |= {
        "id": list(range(6000)),
        "code": [f"r{row}" for row in range(6000)],
        "vector": rng.normal(size=(6000, 2)).tolist(),
        "error": np.abs(y).round(2).tolist(),
        "verdict": np.where(np.abs(y) > 2, "bad", "good").tolist(),
    }
    api.calibrate(data, ABSOLUTE)
    reply = answer(get(api, "weak-spots"))
    (spot,) = reply["spots"]
    assert spot["tilt"] == 'hour >= 17 and origin == "EWR"'
    assert spot["low"] < spot["coverage"] < spot["high"] < spot["target"] == 0.9
    assert reply["columns"] == ["hour", "origin"]
    assert '"error", "verdict"' in reply["warnings"][0]
    assert answer(get(api, "weak-spots")) == reply
    (row,) = csv.DictReader(io.StringIO(get(api, "weak-spots", format="csv").text))
    assert row["tilt"] == spot["tilt"]
    assert answer(get(api, "weak-spots", alpha=0.2))["spots"][0]["target"] == 0.8

    api.calibrate(data, ABSOLUTE, conditions=[spot["tilt"]])
    assert answer(get(api, "weak-spots"))["spots"] == []


def test_a_spot_with_awkward_names_and_missing_values_works_as_a_condition(api):
    rng = np.random.default_rng(1)
    shop = rng.choice(np.array(['Bob\'s "bar" \\', "#2", None]), 4000)
    price = rng.choice(np.array([1, 2, 3, None]), 4000)
    weak = (shop == 'Bob\'s "bar" \\') & (price == 3)
    data = planted(weak, rng, **{"class": shop, 'Unit "price"': price})
    api.calibrate(data, ABSOLUTE)
    (spot,) = answer(get(api, "weak-spots"))["spots"]
    api.calibrate(data, ABSOLUTE, conditions=[spot["tilt"]])
    (mended,) = api.coverage(spot["tilt"]).values()
    assert mended["guaranteed"]
    assert mended["effective_n"] == weak.sum()


def test_a_search_says_when_it_has_nothing_to_go_on(api):
    api.calibrate({"s": list(range(30))})
    assert "needs 80" in answer(get(api, "weak-spots"))["warnings"][0]
    api.calibrate({"s": list(range(300))})
    assert "No column can be searched" in answer(get(api, "weak-spots"))["warnings"][0]
    refusal(get(api, "weak-spots", limit=0))
    refusal(api.http.get("/calibrations/other/weak-spots"), 404)


def test_a_classifier_is_searched_without_its_label(api):
    rng = np.random.default_rng(2)
    night, p = rng.random(3000) < 0.2, rng.beta(0.3, 0.3, 3000)
    cat = rng.random(3000) < np.where(night, 0.5, p)
    data = {"y": np.where(cat, "cat", "dog").tolist(), "is_cat": cat.tolist()}
    data |= {"cat": p.tolist(), "dog": (1 - p).tolist(), "night": night.tolist()}
    api.calibrate(
        data, {"type": "lac", "target": "y", "probabilities": {"cat": "cat", "dog": "dog"}}
    )
    reply = answer(get(api, "weak-spots"))
    assert reply["columns"] == ["cat", "dog", "night"]
    assert "night" in reply["spots"][0]["tilt"]


@pytest.mark.parametrize("case", ["plain", "missing", "lipschitz"])
def test_each_cell_is_the_estimate_of_its_tilt(api, case):
    data = noisy_rows(300)
    data["the hour"] = [None if case == "missing" and row < 7 else row % 4 for row in range(300)]
    smooth = {"type": "lipschitz", "columns": ["x", "the hour"], "lambda": 0.002}
    api.calibrate(data, ABSOLUTE, **({"smooth": smooth} if case == "lipschitz" else {}))
    reply = answer(get(api, "heatmap", x="x", y="the hour", size=5))
    cells = reply["cells"]
    assert len(cells) == 20
    assert {cell["y"] for cell in cells} == {0, 1, 2, 3}
    estimates = api.coverage(*(cell["tilt"] for cell in cells))
    for cell in cells:
        same = estimates[cell["tilt"]] | {"x": cell["x"], "y": cell["y"]}
        assert cell == pytest.approx(same, abs=1e-9)
    assert any(cell["floor"] for cell in cells) == (case == "lipschitz")
    assert ("left out: 7" in reply["warnings"][0]) == (case == "missing")
    assert "effective sample size" in reply["warnings"][-1]


def test_the_map_shows_where_coverage_falls_despite_an_outlier(api):
    data = noisy_rows(4000)
    data["z"] = [1e12, *np.random.default_rng(3).random(3999).tolist()]
    api.calibrate(data, ABSOLUTE)
    cells = answer(get(api, "heatmap", x="x", y="z", size=3, width=0.5))["cells"]
    assert max(cell["y"] for cell in cells) <= 1
    assert min(c["coverage"] for c in cells[:3]) > max(c["coverage"] for c in cells[-3:])
    text = get(api, "heatmap", x="x", y="z", size=3, width=0.5, format="csv").text
    assert [row["tilt"] for row in csv.DictReader(io.StringIO(text))] == [c["tilt"] for c in cells]


def test_a_map_needs_two_number_columns_that_vary(api):
    data = noisy_rows(50) | {"a": [1, 2] + [None] * 48, "b": [None] * 48 + [1, 2]}
    api.calibrate(data, ABSOLUTE)
    for x, y, pointer, words in [
        ("g", "x", "/x", "is a text column"),
        ("x", "Y", "/y", 'Did you mean "y"'),
        ("x", "x", "/y", "Name two columns"),
        ("x", "p", "/y", "a column that varies"),
        ("a", "b", "/y", "No row has both"),
    ]:
        problem = refusal(get(api, "heatmap", x=x, y=y))
        assert words in problem["detail"]
        assert problem["errors"][0]["pointer"] == pointer


def test_set_sizes_are_served(api):
    api.calibrate(noisy_rows(300), ABSOLUTE)
    one = api.one({"p": 0})
    assert answer(get(api, "set-sizes"))["median"] == pytest.approx(one["upper"] - one["lower"])
