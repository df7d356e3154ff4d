import csv
import io

import numpy as np
import pytest
from scipy.stats import binomtest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal


@pytest.mark.parametrize("kind", ["absolute", "signed"])
def test_estimates_equal_brute_force_leave_one_out(api, kind):
    rows, score = noisy_rows(45), ABSOLUTE | {"type": kind}
    rows["y"] = np.round(rows["y"]).tolist()
    weights = np.exp(rows["x"])

    def left_out(conditions):
        covered = []
        for place, y in enumerate(rows["y"]):
            others = {name: cells[:place] + cells[place + 1 :] for name, cells in rows.items()}
            api.calibrate(others, score, conditions=conditions, alpha=0.3)
            result = api.one({name: cells[place] for name, cells in rows.items()})
            lower, upper = result["lower"], result["upper"]
            covered.append((lower is None or lower <= y) and (upper is None or y <= upper))
        return np.average(covered, weights=weights)

    conditional, split = left_out(["g", "x > 1"]), left_out([])
    api.calibrate(rows, score, conditions=["g", "x > 1"], alpha=0.3)
    estimate = api.coverage("exp(x)")["exp(x)"]
    assert estimate["coverage"] == pytest.approx(conditional)
    assert estimate["split_coverage"] == pytest.approx(split)
    assert estimate["effective_n"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


def test_guaranteed_means_in_the_span_of_the_conditions(api):
    api.calibrate(noisy_rows(2000), ABSOLUTE, conditions=["g", "x"], randomize=True)
    inside = api.coverage('g in ["a", "b"]', "2 - x", "g", "1e-200 * x")
    assert len(inside) == 6
    for estimate in inside.values():
        assert estimate["guaranteed"]
        assert estimate["coverage"] == pytest.approx(0.9)
    assert inside['g == "b"']["split_coverage"] < 0.8
    outside = api.coverage("x > 1", "x + 1e-5 * x ** 2", "abs(y) > 3")
    assert not any(estimate["guaranteed"] for estimate in outside.values())


def test_the_interval_is_wilsons(api):
    api.calibrate(noisy_rows(300), ABSOLUTE)
    estimate = api.coverage("x > 1")["x > 1"]
    count = round(estimate["effective_n"])
    interval = binomtest(round(estimate["coverage"] * count), count).proportion_ci(method="wilson")
    assert (estimate["low"], estimate["high"]) == pytest.approx(tuple(interval))


def test_with_no_tilt_each_condition_is_covered_by_a_tilt_that_works(api):
    api.calibrate(noisy_rows(300), ABSOLUTE, conditions=["g", "x - 1", "x > 1"])
    estimates = api.coverage()
    assert len(estimates) == 7
    assert estimates.pop("all rows")["effective_n"] == 300
    for name, estimate in estimates.items():
        assert estimate["guaranteed"]
        assert api.coverage(name)[name] == pytest.approx(estimate)


def test_a_set_that_is_never_empty_counts_its_top_label(api):
    rows = [{"y": "a", "p": [0.51 + row / 100, 0.49 - row / 100]} for row in range(40)]
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["a", "b"]}
    api.calibrate(rows, score, allow_empty=False)
    assert api.coverage()["all rows"]["coverage"] == 1


@pytest.mark.parametrize(
    ("tilt", "word"), [("x - 1", "negative"), ("x > 9", "zero"), ("xx", '"x"')]
)
def test_a_bad_tilt_is_refused(api, tilt, word):
    api.calibrate(noisy_rows(50), ABSOLUTE)
    assert word in refusal(api.try_coverage(tilt))["detail"]


def test_a_thin_tilt_carries_a_warning(api):
    api.calibrate(noisy_rows(300), ABSOLUTE)
    assert "x > 1.9" in answer(api.try_coverage("x > 1.9"))["warnings"][0]
    assert answer(api.try_coverage("x > 1"))["warnings"] == []


def test_csv_has_the_same_rows_and_no_formulas(api):
    api.calibrate(noisy_rows(100), ABSOLUTE)
    response = api.try_coverage("-x + 2", "g", format="csv")
    rows = list(csv.DictReader(io.StringIO(response.text)))
    estimates = list(api.coverage("-x + 2", "g").values())
    assert response.headers["content-type"].startswith("text/csv")
    assert [float(row["coverage"]) for row in rows] == [each["coverage"] for each in estimates]
    assert [row["tilt"] for row in rows[:2]] == ["'-x + 2", 'g == "a"']
