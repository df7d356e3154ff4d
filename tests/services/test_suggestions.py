"""What is suggested for a table, and that following it gives usable sets."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.samples import churn, forecasts, houses
from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.preview import PreviewRequest
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.model.learning.encoding import learn_encodings
from tiltproof.services.suggestions.preview import preview
from tiltproof.services.tables.files import read_file


def previewed(content, **known):
    table = read_file(content, "rows", FileOptions(), LIMITS, 10**9)
    return preview(PreviewRequest(data=[], **known), table, LIMITS)


def suggested(rows, **known):
    return previewed(pd.DataFrame(rows).to_csv(index=False).encode(), **known).suggested


def guess(rows, **known):
    return suggested(rows, **known).score.model_dump(exclude_defaults=True)


def three_labels(count=400):
    rng = np.random.default_rng(0)
    chances = rng.dirichlet([0.5] * 3, count)
    truths = (rng.random((count, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    return chances, np.array(["owl", "cat", "dog"])[truths]


@pytest.mark.parametrize(
    ("target", "output"),
    [("y", "yhat"), ("Actual", "Forecast"), ("price", "pred_price"), ("prix", "xgb"), ("a", "b")],
)
@pytest.mark.parametrize("step", [1, -1])
def test_finds_a_point_prediction_under_any_names_and_order(target, output, step):
    rows = houses(300).rename(columns={"SalePrice": target, "estimate": output})
    found = suggested(rows[rows.columns[::step]])
    assert (found.score.target, found.score.prediction) == (target, output)
    assert found.doubtful == (output in ("xgb", "b"))


def test_finds_a_model_of_a_logarithm_and_a_pair_of_quantiles():
    rows = houses(300)[["area", "SalePrice", "estimate"]]
    assert guess(rows.assign(estimate=np.log(rows["estimate"])))["target"] == "log(SalePrice)"
    middle = rows.pop("estimate")
    for low, high in [("q05", "q95"), ("pred_lower", "pred_upper"), ("0.1", "0.9")]:
        found = guess(rows.assign(**{high: middle * 1.2, low: middle * 0.8}))
        limits = {"range": [0, None], "whole": True}
        assert (
            found
            == {"type": "quantile", "target": "SalePrice", "lower": low, "upper": high} | limits
        )


@pytest.mark.parametrize("name", ["risk", "score", "p_left", "V7"])
def test_finds_which_label_one_probability_is_about(name):
    rows = churn(600).rename(columns={"risk": name})
    score = {"type": "lac", "target": "status", "probabilities": name}
    assert guess(rows) == score | {"labels": ["stayed", "left"]}
    rows = rows.assign(other=1 - rows.pop(name))
    assert guess(rows.drop(columns=name, errors="ignore"))["labels"] == ["left", "stayed"]


def test_finds_the_labels_of_columns_vectors_and_objects():
    (chances, truths), labels = three_labels(), ["owl", "cat", "dog"]
    verdict = {"animal": truths, "guess": np.array(labels)[chances.argmax(axis=1)]}
    for names in (["P(owl)", "P(cat)", "P(dog)"], ["c1", "c2", "c3"]):
        found = guess(verdict | dict(zip(names, chances.T, strict=True)))
        assert found["target"] == "animal"
        assert found["probabilities"] == dict(zip(labels, names, strict=True))
    assert guess(verdict | {"out": list(map(str, chances.tolist()))})["labels"] == labels
    objects = [
        json.dumps([{"label": a, "score": b} for a, b in zip(labels, row, strict=True)])
        for row in chances
    ]
    assert guess(verdict | {"out": objects}) == {
        "type": "lac",
        "target": "animal",
        "probabilities": "out",
    }


def test_guesses_nothing_where_there_is_no_model():
    assert suggested(houses(300).drop(columns="estimate")).score is None
    for rows in ({"a": [1]}, {"a": ["x", "y"]}, {"y": [1, 1], "pred": [None, None]}, {"a": []}):
        assert suggested(rows).score is None


def test_builds_on_what_is_already_chosen():
    rows = churn(600).assign(
        bill=lambda rows: rows["tenure"] + 0.5, bill_pred=lambda r: r["tenure"]
    )
    assert guess(rows, target="status")["probabilities"] == "risk"
    assert guess(rows, target="bill")["target"] == "bill"
    score = {
        "type": "aps",
        "target": "status",
        "probabilities": "risk",
        "labels": ["stayed", "left"],
    }
    assert suggested(rows, score=score).by_label


@pytest.mark.parametrize(
    ("count", "rate", "by_label", "learn"),
    [
        (3000, 0.15, True, True),
        (2000, 0.28, True, True),
        (2000, 0.4, False, True),
        (800, 0.15, True, False),
        (600, 0.04, True, False),
    ],
)
def test_guarantees_a_rare_label_and_spares_its_rows(count, rate, by_label, learn):
    found = suggested(churn(count, rate=rate))
    assert (found.by_label, found.learn) == (by_label, learn)


def test_skips_a_few_invalid_rows_and_stops_for_many():
    rows = houses(200).astype({"estimate": object})
    assert suggested(rows).invalid_rows == "error"
    for count, choice in [(3, "skip"), (60, "error")]:
        rows.loc[: count - 1, "estimate"] = "failed"
        found = suggested(rows)
        assert (found.invalid, found.invalid_rows) == (count, choice)


def test_offers_to_adapt_only_with_times():
    found = suggested(forecasts(40))
    assert (found.adapt.time, found.adapt.series) == ("day", "shop")
    assert found.starts == {"day": "2024-01-21"}
    assert suggested(churn(100)).adapt is None


@pytest.mark.filterwarnings("ignore:The guarantee is approximate")
def test_offered_conditions_leave_no_set_unbounded():
    def table(seed):
        sides = np.where(np.arange(1500) < 3, "middle", ["left", "right"] * 750)
        return houses(1500, seed).assign(side=sides)

    rows, new = table(0), table(1)
    found = suggested(rows, learn=False)
    assert len(found.groups) == 3
    assert "Id" not in found.groups
    assert "min_count" in found.conditions["feature 0"]
    for names in (found.groups, ["side"], ["feature 0"], ["feature 29"], ["count0"]):
        conditions = [found.conditions[name] for name in names]
        made = tiltproof.calibrate(rows, score=found.score.model_dump(), conditions=conditions)
        assert len(made.describe()["warnings"]) <= 1
        assert set(made.predict(new)["status"]) == {"ok"}


def test_reads_the_sheet_that_has_a_model_and_lists_the_others():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        churn(400).drop(columns="risk").to_excel(writer, sheet_name="raw", index=False)
        churn(300).to_excel(writer, sheet_name="Training", index=False)
        churn(200).to_excel(writer, sheet_name="later", index=False)
    found = previewed(book.getvalue())
    assert (found.sheets, found.sheet, found.rows) == (["raw", "Training", "later"], "later", 200)


def test_suggests_groups_for_a_raw_score():
    rows = {"s": np.linspace(0.5, 1.5, 400), "side": ["left", "right"] * 200}
    assert suggested(rows, score={"type": "raw", "column": "s"}).groups == ["side"]


def test_a_column_in_doubt_stops_neither_a_preview_nor_learning():
    rows = houses(200).assign(sold=["01/02/2024", "03/04/2024"] * 100)
    content = rows.to_csv(index=False).encode()
    found = previewed(content)
    assert found.suggested.score.prediction == "estimate"
    assert any("kept as written" in warning for warning in found.warnings)
    column = read_file(content, "rows", FileOptions(), LIMITS, 10**9).column("sold")
    ((encoding, _),) = learn_encodings(
        "sold", column, [np.zeros(200)], is_code=False, folds=np.arange(200) % 4
    )
    assert encoding.state["kind"] == "levels"


@pytest.mark.parametrize(
    "score",
    [
        {"type": "claims", "confidence": "sure", "correct": "right"},
        {"type": "multilabel", "target": "tags", "probabilities": {"2": "p", "3": "q"}},
    ],
)
def test_lists_of_an_uncommon_length_are_not_counted_as_invalid(score):
    rows = {
        "sure": [[0.9, 0.2], [0.8, 0.3], [0.7]],
        "right": [[1, 0], [1, 1], [0]],
        "tags": [[2], [3], [2, 3]],
        "p": [0.9, 0.1, 0.6],
        "q": [0.2, 0.8, 0.7],
    }
    assert suggested(rows, score=score).invalid == 0


def test_a_few_misspelt_labels_are_skipped_and_hide_neither_the_target_nor_a_rare_label():
    rows = churn(1000)
    rows.loc[:3, "status"] = ["Left", "lfet", "?", "?"]
    found = suggested(rows)
    assert (found.score.target, found.score.labels) == ("status", ["stayed", "left"])
    assert (found.invalid_rows, found.by_label) == ("skip", True)


def test_an_output_named_after_one_column_is_not_paired_with_another():
    rows = churn(600).rename(columns={"status": "plan change", "risk": "churn_probability"})
    assert guess(rows)["target"] == "plan change"
    assert suggested(rows.assign(churn="no")).score is None
    assert guess(rows.assign(churn="no"), target="plan change")["target"] == "plan change"

    rows = houses(300).rename(columns={"estimate": "rent_pred"})
    assert guess(rows)["target"] == "SalePrice"
    assert suggested(rows.assign(rent=None)).score is None


@pytest.mark.parametrize("name", ["prob_late", "p_late"])
def test_a_probability_is_no_prediction_of_a_count(name):
    rng = np.random.default_rng(0)
    chances = rng.beta(0.3, 1, 500)
    assert suggested({"queue": rng.poisson(1.5 * chances), name: chances}).score is None
    assert guess({"share": rng.binomial(20, chances) / 20, name: chances})["target"] == "share"


def patients(count, seed=0):
    """The prediction follows the input `age` closely."""
    rng = np.random.default_rng(seed)
    age, bmi = rng.integers(18, 80, count), rng.normal(28, 5, count).round(1)
    expected = 20 + 0.8 * age + 0.2 * bmi
    cost = (expected + rng.normal(0, 8, count)).round(1)
    return pd.DataFrame({"age": age, "bmi": bmi, "cost": cost, "prediction": expected})


def test_reads_the_sheet_with_outcomes_and_not_a_longer_one_to_score():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"Notes": ["See the others"]}).to_excel(writer, sheet_name="Read me")
        patients(200).to_excel(writer, sheet_name="Holdout", index=False)
        patients(500).drop(columns="cost").to_excel(writer, sheet_name="To score", index=False)
    found = previewed(book.getvalue())
    assert (found.sheet, found.suggested.score.target) == ("Holdout", "cost")
    assert not found.suggested.doubtful


def test_an_input_that_is_taken_for_the_outcome_is_doubtful():
    assert suggested(patients(500).drop(columns="cost")).doubtful
    rows = churn(600).rename(columns={"risk": "probability"})
    assert not suggested(rows).doubtful
    assert suggested(rows.drop(columns="status")).doubtful


def test_says_that_predictions_have_no_outcomes():
    rows = houses(300)
    assert not suggested(rows).no_outcomes
    assert not suggested(rows.drop(columns="estimate")).no_outcomes
    noise = np.random.default_rng(0).normal(0, 300, 300)
    rows = rows.drop(columns="SalePrice").assign(ground=(rows["area"] + noise).round())
    found = suggested(rows)
    assert (found.score, found.no_outcomes) == (None, True)


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
def test_a_fold_is_neither_learned_from_nor_suggested():
    rows = patients(1200).assign(fold=np.arange(1200) % 5)
    rows["cost"] += np.random.default_rng(1).normal(0, 20, 1200) * rows["fold"]
    rows["CV fold"] = "Fold" + rows["fold"].astype(str)
    assert "CV fold" not in suggested(rows).groups
    score = {"target": "cost", "prediction": "prediction", "learn": True, "seed": 0}
    assert not {"fold", "CV fold"} & set(tiltproof.calibrate(rows, **score).describe()["inputs"])
    measured = rows.drop(columns="CV fold").rename(columns={"fold": "fold_change"})
    assert "fold_change" in tiltproof.calibrate(measured, **score).describe()["inputs"]


@pytest.mark.parametrize("windows", [3, 12])
@pytest.mark.parametrize(
    ("issued", "time"),
    [("forecast_date", "date"), ("window_start", "date"), ("window_start", "forecast_date")],
)
def test_finds_when_forecasts_were_made_and_takes_no_metric_for_a_series(issued, time, windows):
    rng = np.random.default_rng(0)
    made = np.datetime64("2024-01-01") + np.repeat(np.arange(windows), 10)
    rows = {issued: made, time: made + np.tile(np.arange(1, 11), windows)}
    rows["rmse"] = np.repeat(rng.uniform(1, 2, windows), 10)
    rows["forecast"] = rng.uniform(50, 150, len(made))
    rows["actual"] = rng.poisson(rows["forecast"])
    found = suggested(rows).adapt
    assert (found.time, found.issued, found.series) == (time, issued, None)
    del rows[issued]
    assert suggested(rows).adapt.series is None


def ahead(unit, horizons=4, issues=40, stores=25):
    """Forecasts whose errors grow with the horizon."""
    rng = np.random.default_rng(0)
    made, store, lead = (each.ravel() for each in np.mgrid[:issues, :stores, 1 : horizons + 1])
    dates = pd.date_range("2020-01-01", periods=issues + horizons, freq=unit).strftime("%Y-%m-%d")
    forecast = rng.uniform(100, 200, len(made))
    rows = {"store": [f"s{each}" for each in store], "made on": dates[made]}
    rows |= {"date": dates[made + lead], "forecast": forecast}
    return pd.DataFrame(rows | {"actual": forecast + lead * rng.normal(size=len(made))}), lead


@pytest.mark.parametrize("unit", ["7D", "MS"])
def test_the_suggested_condition_covers_each_horizon(unit):
    rows, lead = ahead(unit)
    found = suggested(rows)
    made = tiltproof.calibrate(rows, found.score.model_dump(), conditions=[found.horizon], seed=0)
    sets = made.predict(rows)
    covered = rows.actual.between(sets.lower, sets.upper).groupby(lead).mean()
    assert covered.tolist() == pytest.approx([0.9] * 4, abs=0.01)
    assert "(4 groups)" in repr(made)
    assert suggested(ahead(unit, horizons=1)[0]).horizon is None


def test_a_series_with_few_rows_is_still_offered_as_a_group():
    found = suggested(ahead("7D", issues=10)[0])
    assert "store" not in found.conditions
    assert found.units == {"store": "category(store)"}
    assert suggested(ahead("7D", issues=100)[0]).units == {}


def test_a_few_ties_among_zeros_and_ones_are_invalid_labels():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"prob": rng.uniform(size=400)})
    rows["result"] = (rng.uniform(size=400) < rows["prob"]).astype(float)
    rows.loc[[7, 70, 170], "result"] = 0.5
    found = suggested(rows)
    assert (found.score.type, found.score.target) == ("lac", "result")
    assert (found.score.labels, found.invalid) == (["0", "1"], 3)
    with pytest.raises(tiltproof.TiltproofError) as refused:
        tiltproof.calibrate(rows, score=found.score.model_dump())
    assert [place.row for place in refused.value.places] == [7, 70, 170]


def test_names_a_label_that_is_too_rare_to_guarantee():
    rows = churn(340).sort_values("risk").assign(status=["stayed"] * 323 + ["left"] * 17)
    known = {"score": {"type": "lac", "target": "status", "probabilities": "risk"}}
    known["score"]["labels"] = ["stayed", "left"]
    assert suggested(rows, **known).scarce_labels == {}
    found = suggested(rows, alpha=0.05, **known)
    assert (found.by_label, found.scarce_labels) == (False, {"left": 17})


@pytest.mark.parametrize(
    ("days", "periods"), [(5, []), (240, ["weekday"]), (366, ["weekday", "month"])]
)
def test_offers_only_the_periods_that_the_dates_cover(days, periods):
    assert suggested(forecasts(days)).periods == {"day": periods}
