"""Slips that are easy to make with a real table. None may pass in silence."""

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")


def told(rows, score, **fields):
    return tiltproof.calibrate(rows, score, seed=0, **fields).describe()["warnings"]


def prices(count=1_000):
    rng = np.random.default_rng(0)
    p = rng.normal(8, 0.7, count)
    return pd.DataFrame(
        {"p": p, "y": np.exp(p + rng.normal(0, 0.5, count)), "x": rng.random(count)}
    )


@pytest.mark.parametrize(
    ("target", "prediction", "meant"),
    [
        ("y", "p", "log(y)"),
        ("log(y)", "exp(p)", "y"),
        ("y", "exp(p / 2)", "sqrt(y)"),
        ("log(y)", "p", None),
        ("y", "exp(p)", None),
        ("y", "exp(p - 2)", None),
        ("y", "0 * p", None),
    ],
)
def test_an_output_on_another_scale_is_named_with_its_target(target, prediction, meant):
    found = told(prices(), ABSOLUTE | {"target": target, "prediction": prediction})
    assert [f'scale of "{meant}"' in each for each in found] == [True] * bool(meant)


@pytest.mark.parametrize(
    ("column", "labels", "warned"),
    [
        ("p", ["no", "yes"], False),
        ("p", ["yes", "no"], True),
        ("noise", ["yes", "no"], False),
        ("flat", ["yes", "no"], False),
    ],
)
def test_labels_in_the_wrong_order_are_noticed(column, labels, warned):
    rng = np.random.default_rng(0)
    p = rng.beta(0.5, 5, 2_000)
    rows = {"p": p, "noise": rng.permutation(p), "flat": np.full(2_000, 0.1)}
    rows["y"] = np.where(rng.random(2_000) < p, "yes", "no")
    found = told(rows, {"type": "lac", "target": "y", "probabilities": column, "labels": labels})
    assert any("wrong order" in each for each in found) == warned


@pytest.mark.parametrize(("rate", "warned"), [(0.08, True), (0.6, False), (5, False)])
def test_sets_that_hold_little_but_the_zeros_say_so(rate, warned):
    rng = np.random.default_rng(0)
    p = rate * rng.uniform(0.5, 1.5, 2_000)
    found = told({"p": p, "y": rng.poisson(p)}, ABSOLUTE)
    assert ['When "y" is not 0' in each for each in found] == [True] * warned


@pytest.mark.parametrize(("target", "prediction"), [("log(y)", "p"), ("y", "exp(p)")])
def test_a_leaked_residual_is_no_weak_spot_in_either_unit(target, prediction):
    rows = prices()
    if target == "y":
        rows["error"] = rows.y - np.exp(rows.p)
    else:
        rows["error"], rows["in_money"] = np.log(rows.y) - rows.p, np.exp(rows.p) - rows.y
    score = ABSOLUTE | {"target": target, "prediction": prediction}
    assert tiltproof.calibrate(rows, score).weak_spots()["columns"] == ["p", "x"]


@pytest.mark.parametrize(
    "condition",
    ['t == "2024-03-01"', 't != "2024-03-01"', 't in ["2024-03-01", "2024-03-03"]', "t == due"],
)
def test_milliseconds_equal_the_dates_that_they_stand_for(condition):
    days = pd.Timestamp("2024-03-01") + pd.to_timedelta(np.arange(400) % 4, "D")
    y = np.random.default_rng(0).normal(size=400) * np.where(days.day == 1, 50, 1)
    dated = pd.DataFrame({"t": days, "due": "2024-03-01", "y": y, "p": 0})
    counted = dated.assign(t=days.as_unit("ms").astype(int))
    clean, ours = (tiltproof.calibrate(x, ABSOLUTE, conditions=condition) for x in (dated, counted))
    assert ours.describe()["warnings"] == []
    expected = pytest.approx(clean.predict(dated).upper.tolist()[:4])
    for calibration in (clean, ours, tiltproof.load(ours.export())):
        for rows in (dated[:4], counted[:4]):
            assert calibration.predict(rows).upper.tolist() == expected
        singly = [calibration.predict([row])[0] for row in counted[:4].to_dict("records")]
        assert [each["upper"] for each in singly] == expected


@pytest.mark.parametrize("output", ["out", "p"])
def test_traffic_is_compared_on_the_scores_inside_objects(output):
    rng = np.random.default_rng(0)

    def rows(p):
        out = [[{"label": "a", "score": 1 - x}, {"label": "b", "score": x}] for x in p.tolist()]
        return {"out": out, "p": p, "y": np.where(rng.random(len(p)) < p, "b", "a")}

    score = {"type": "lac", "target": "y", "probabilities": output, "labels": ["a", "b"]}
    calibration = tiltproof.calibrate(rows(rng.random(2_000)), score)
    unsure = rows(rng.beta(6, 6, 1_000))
    sets = calibration.predict(unsure)["labels"]
    real = np.mean([y in each for y, each in zip(unsure["y"], sets, strict=True)])
    reply = calibration.coverage(traffic={"out": unsure["out"]})
    assert reply["columns"] == ["out"]
    assert not [each for each in reply["warnings"] if "ids" in each or "outside" in each]
    assert reply["estimates"][0]["coverage"] == pytest.approx(real, abs=0.04)


@pytest.mark.parametrize(
    ("fields", "cure"),
    [
        ({"probabilities": "p"}, r'\["alive", "dead"\]'),
        ({"probabilities": "p", "labels": [0, 1]}, "the target's own values"),
        ({"probabilities": {"dead": "p"}}, "name its column alone"),
    ],
)
def test_one_probability_is_refused_with_a_cure_that_fits_the_rows(fields, cure):
    rows = {"y": ["dead", "alive"] * 10, "p": [0.6, 0.2] * 10}
    with pytest.raises(tiltproof.TiltproofError, match=cure):
        tiltproof.calibrate(rows, {"type": "lac", "target": "y"} | fields)


def test_the_cell_that_makes_numbers_text_is_named():
    rows = prices(100).assign(rain=["0", "0.1", "T", "2"] * 25)
    assert '`rain` (it holds "T")' in told(rows, ABSOLUTE, conditions="rain")[0]
    with pytest.raises(tiltproof.TiltproofError, match='since it holds "T"'):
        told(rows, ABSOLUTE, conditions="rain > 0")


def test_a_missing_number_is_refused_with_conditions_that_keep_its_row():
    rows = prices(400).assign(x=lambda rows: rows.x.mask(rows.x < 0.5))
    with pytest.raises(tiltproof.TiltproofError) as refusal:
        told(rows, ABSOLUTE, conditions="bins(x, 3)")
    cures = refusal.value.places[0].detail.split("`")[1::2]
    assert len(cures) == 2
    assert tiltproof.calibrate(rows, ABSOLUTE, conditions=cures).describe()["rows"] == 400
