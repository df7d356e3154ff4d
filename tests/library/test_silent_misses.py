"""Inputs on which the sets would be wrong with no word to the user."""

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

LAC = {"type": "lac", "target": "y", "probabilities": {"a": "pa", "b": "pb", "c": "pc"}}
BINARY = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["no", "yes"]}
ADAPT = {"time": "day", "series": "shop"}


def numbers(count=1_000, seed=0):
    rng = np.random.default_rng(seed)
    p = 100 + 5 * rng.normal(size=count)
    return pd.DataFrame(
        {"p": p, "y": p + rng.normal(size=count), "g": rng.choice(["Oslo", "Rome"], count)}
    )


def labelled(count=3_000, unknown=0.0, seed=0):
    """Only the group `east` has labels that the model lacks."""
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet([0.5] * 3, count)
    rows = pd.DataFrame(chances, columns=["pa", "pb", "pc"])
    rows["y"] = np.array(list("abc"))[(chances.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)]
    rows["g"] = rng.choice(["east", "west"], count)
    rows.loc[(rows["g"] == "east") & (rng.random(count) < 2 * unknown), "y"] = "new"
    return rows


def days(first, count, spread=1.0):
    day = np.arange(first, first + count).repeat(20)
    noise = np.random.default_rng(first).normal(size=len(day)) * spread
    dates = (np.datetime64("2020-01-01") + day).astype(str)
    return pd.DataFrame({"day": dates, "shop": np.tile(range(20), count), "p": 0.0, "y": noise})


def held(calibration, rows):
    return pd.Series(
        [
            y in labels
            for y, labels in zip(rows["y"], calibration.predict(rows)["labels"], strict=True)
        ]
    )


def codes(calibration):
    return calibration.describe().warning_codes


@pytest.mark.parametrize(
    "options", [{}, {"learn": True}, {"score": LAC | {"type": "raps", "temperature": "fit"}}]
)
def test_labels_that_the_model_lacks_count_as_misses(options):
    options = {"score": LAC, "conditions": ["g"], "invalid_rows": "skip", "seed": 0} | options
    made, new = tiltproof.calibrate(labelled(6_000, 0.03), **options), labelled(8_000, 0.03, seed=1)
    assert held(made, new).groupby(new["g"]).mean().min() > 0.885
    assert "unknown_label" in codes(made)
    assert all(each.guaranteed for each in made.coverage().estimates)
    assert {each["label"] for each in made.label_coverage().labels} == set("abc")
    assert made.examples()["examples"]
    assert held(tiltproof.load(made.export()), new[:50]).equals(held(made, new[:50]))


def test_added_rows_with_labels_that_the_model_lacks_are_kept():
    made = tiltproof.calibrate(labelled(500), LAC).add_rows(
        labelled(500, 0.04, 1), invalid_rows="skip"
    )
    assert (made.describe().rows, made.describe().guarantee.kind) == (1_000, "at_least")


@pytest.mark.parametrize("options", [{"conditions": ["g"]}, {"by_label": True}])
def test_nothing_is_guaranteed_where_sets_cannot_make_up_for_such_labels(options):
    made = tiltproof.calibrate(labelled(unknown=0.08), LAC, invalid_rows="skip", **options)
    assert made.describe().guarantee.kind == "none"
    assert not any(each.guaranteed for each in made.coverage().estimates)


@pytest.mark.parametrize("form", ["number", "columns", "vector"])
def test_the_cure_for_percentages_gives_the_sets_of_probabilities(form):
    rows = labelled(400).round(3).assign(pc=lambda t: (1 - t.pa - t.pb).clip(0))
    score = LAC
    if form == "number":
        rows, score = rows.assign(p=rows["pa"], y=np.where(rows["y"] == "a", "yes", "no")), BINARY
    percent = rows.assign(**{name: 100 * rows[name] for name in rows if name.startswith("p")})
    right = tiltproof.calibrate(rows, score)
    if form == "vector":
        percent["all"] = list(percent[["pa", "pb", "pc"]].to_numpy())
        score = LAC | {"probabilities": "all", "labels": list("abc")}
    with pytest.raises(ValueError, match="0 to 100") as refusal:
        tiltproof.calibrate(percent, score, invalid_rows="skip")
    cured = score | {"probabilities": refusal.value.cures[0].value}
    if form == "vector":
        del cured["labels"]
    assert held(tiltproof.calibrate(percent, cured), percent).equals(held(right, rows))


def spoiled(kind):
    rows = numbers().astype({"y": object})
    if kind == "many":
        rows.loc[::4, "y"] = None
    elif kind == "unlike in a number":
        rows.loc[rows["p"] > 108, "y"] = None
    elif kind == "unlike in a level":
        rows.loc[rows.index[rows["g"] == "Rome"][:50], "y"] = None
    else:
        rows.loc[::25, "y"] = ">200"
    return rows


@pytest.mark.parametrize("kind", ["many", "unlike in a number", "unlike in a level", "marked"])
def test_skipping_is_not_offered_where_it_biases_and_then_guarantees_nothing(kind):
    with pytest.raises(ValueError, match="would bias the rest") as refusal:
        tiltproof.calibrate(spoiled(kind), ABSOLUTE)
    assert not refusal.value.cures
    made = tiltproof.calibrate(spoiled(kind), ABSOLUTE, invalid_rows="skip")
    for version in (
        made,
        tiltproof.load(made.export()),
        made.recalibrate(["g"]),
        made.add_rows(numbers(9)),
    ):
        assert version.describe().guarantee.kind == "none"
        assert not any(each.guaranteed for each in version.coverage().estimates)
    assert made.add_rows(numbers(seed=1), keep_last=1_000).describe().guarantee.kind == "at_least"


def test_a_few_rows_that_are_missing_at_random_may_be_skipped():
    rows = numbers()
    rows.loc[::20, "y"] = None
    with pytest.raises(ValueError, match='invalid_rows="skip"'):
        tiltproof.calibrate(rows, ABSOLUTE)
    assert (
        tiltproof.calibrate(rows, ABSOLUTE, invalid_rows="skip").describe().guarantee.kind
        == "at_least"
    )


@pytest.mark.parametrize("rare", [False, True])
def test_a_confidence_in_the_top_label_is_not_taken_for_a_probability(rare):
    rng = np.random.default_rng(0)
    chance = rng.beta(2, 0.7 if rare else 2, 2_000)
    rows = pd.DataFrame({"y": np.where(rng.random(2_000) < chance, "yes", "no")})
    rows = rows.assign(p=np.maximum(chance, 1 - chance), said=np.where(chance > 0.5, "yes", "no"))
    assert "top_label_confidence" in codes(tiltproof.calibrate(rows, BINARY))
    sure = rows.assign(p=chance)[chance > 0.5]
    assert "top_label_confidence" not in codes(tiltproof.calibrate(sure, BINARY))


def test_swapped_bounds_are_named():
    rows = numbers().assign(lo=lambda t: t.p - 2, hi=lambda t: t.p + 2)
    assert "bounds_swapped" in codes(tiltproof.calibrate(rows, target="y", lower="hi", upper="lo"))
    assert not codes(tiltproof.calibrate(rows, target="y", lower="lo", upper="hi"))


@pytest.mark.parametrize("value", [0, -999])
def test_placeholders_for_outcomes_are_named(value):
    rows = numbers()
    rows.loc[840:, "y"] = value
    assert f"exactly {value} on 160 rows (rows 840 to 999)" in repr(
        tiltproof.calibrate(rows, ABSOLUTE)
    )


@pytest.mark.parametrize(
    ("tilt", "near"), [('g in ["Oslo", "Rom"]', "Rome"), ('g != "oslo"', "Oslo")]
)
def test_a_tilt_with_a_misspelt_level_names_the_near_one(tilt, near):
    (warning,) = tiltproof.calibrate(numbers(), ABSOLUTE).coverage(tilt).warnings
    assert f'Did you mean "{near}"' in warning


@pytest.mark.parametrize("alpha", [0.1, 0.05, 0.01, 0.137])
def test_an_outcome_outside_its_set_has_a_p_value_within_alpha(alpha):
    made = tiltproof.calibrate(
        {"s": list(range(1, 1_000))}, {"type": "raw", "column": "s"}, alpha=0.137
    )
    (found,) = made.predict([{}], alpha=alpha)
    inside, outside = made.p_value([{"s": found["upper"]}, {"s": found["upper"] + 0.5}])
    assert outside["p_value"] <= alpha < inside["p_value"]


def test_a_replay_of_learned_sets_is_their_backtest():
    rows = days(0, 60).assign(x=lambda t: np.random.default_rng(1).uniform(0.2, 3, len(t)))
    rows["y"] *= rows["x"]
    options = {"score": ABSOLUTE, "adapt": ADAPT, "learn": True, "seed": 3}
    made = tiltproof.calibrate(rows, **options)
    assert made.describe().rows == len(rows) - made.describe()["learned"]["learning_rows"]
    expected = tiltproof.backtest(rows, start="2020-02-15", **options)
    assert made.replay("2020-02-15") == expected
    assert tiltproof.load(made.export()).replay("2020-02-15") == expected
    assert made.add_rows(days(60, 5).assign(x=1.0)).replay()["adapted"]["coverage"] > 0.8


@pytest.mark.parametrize("slip", ["one row", "a whole report", "one row at calibration"])
def test_a_time_a_year_ahead_does_no_lasting_harm(slip):
    def follow(mistyped):
        rows, report = days(0, 40), days(40, 1)
        if mistyped and slip == "one row at calibration":
            rows.loc[5, "day"] = "2021-02-10"
        elif mistyped:
            report.loc[: 0 if slip == "one row" else 20, "day"] = "2021-02-10"
        made = tiltproof.calibrate(rows, ABSOLUTE, adapt=ADAPT, seed=0)
        said = codes(made) + made.report_outcomes(report).warning_codes
        made = tiltproof.load(made.export())
        for day in range(41, 100):
            last = made.report_outcomes(days(day, 1, spread=1 if day < 60 else 3))
        assert not last.warnings
        return said, made.predict(days(100, 1))["upper"].mean()

    (said, width), (quiet, usual) = follow(True), follow(False)
    assert (said, quiet) == (["time_far_ahead"], [])
    assert width == pytest.approx(usual, rel=0.05)


def test_a_spreadsheets_serial_numbers_as_times_are_named():
    rows = days(0, 30).assign(day=np.arange(45_000, 45_030).repeat(20))
    assert "serial_times" in codes(tiltproof.calibrate(rows, ABSOLUTE, adapt=ADAPT))


def test_a_report_can_name_the_level_that_was_served():
    made, served = (
        tiltproof.calibrate(numbers(5_000), ABSOLUTE),
        {"lower": "lower", "upper": "upper"},
    )
    made.report_outcomes(numbers(20_000, seed=1), observed_at="2024-01-01T00:00:00Z")
    new = numbers(5_000, seed=2)
    new = new.join(made.predict(new, alpha=0.4)[["lower", "upper"]])
    made.report_outcomes(new, served=served, alpha=0.4, observed_at="2024-01-02T00:00:00Z")
    assert not made.monitor().alarm
    made.report_outcomes(new, served=served, observed_at="2024-01-03T00:00:00Z")
    assert made.monitor().alarm


@pytest.mark.parametrize("by_label", [False, True])
def test_one_hot_columns_are_a_target_and_votes_get_advice(by_label):
    rows = labelled(600)
    hot = rows.drop(columns="y").join(pd.get_dummies(rows["y"], dtype=int))
    expected = tiltproof.calibrate(rows, LAC, by_label=by_label)
    for target in ({"c": "c", "a": "a", "b": "b"}, ["a", "b", "c"]):
        made = tiltproof.calibrate(hot, LAC | {"target": target}, by_label=by_label)
        assert held(made, rows).equals(held(expected, rows))
        assert made.report_outcomes(hot).coverage == held(expected, rows).mean()
        assert made.label_coverage().labels == expected.label_coverage().labels
        assert all(each.coverage > 0.88 for each in made.coverage().estimates)
        assert made.weak_spots().calibration
    with pytest.raises(ValueError, match="counts of votes"):
        tiltproof.calibrate(hot.assign(a=hot["a"] + 2), LAC | {"target": ["a", "b", "c"]})
