"""Quantiles, the chance of passing a limit, and whole numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tiltproof
from tests.library.rows import ABSOLUTE
from tiltproof import InputError

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

LEVELS = [0.05, 0.3, 0.5, 0.7, 0.95]
NINETEEN = {"y": np.arange(1.0, 20), "p": np.zeros(19)}
ZERO = [{"p": 0.0}]


def skewed(count, seed=0):
    rng = np.random.default_rng(seed)
    x, g = rng.uniform(0.2, 2, count), rng.choice(["a", "b"], count)
    y = 5 + x * np.where(g == "b", 3, 1) * rng.exponential(size=count)
    return pd.DataFrame({"x": x, "g": g, "y": y, "p": 6.0, "lo": 5.0, "hi": 5 + 3 * x})


def counts(count, seed=0):
    rng = np.random.default_rng(seed)
    p = rng.uniform(0.1, 6, count)
    return pd.DataFrame({"p": p, "y": rng.poisson(p)})


def matrix(found):
    return found.filter(like="quantile_").to_numpy()


def shares_below(values, outcomes, levels):
    outcomes = np.asarray(outcomes)[:, None]
    return np.where(np.array(levels) >= 0.5, outcomes <= values, outcomes < values)


def test_a_quantile_is_an_order_statistic_that_rounds_outwards():
    c = tiltproof.calibrate(NINETEEN, ABSOLUTE)
    (found,) = c.quantiles(ZERO, levels=[0.92, 0.9, 0.5, 0.12, 0.05])
    assert found["quantiles"] == [19, 18, 10, 2, 1]
    (found,) = c.quantiles(ZERO, levels=[0.01, 0.5, 0.99])
    assert (found["status"], found["quantiles"]) == ("unbounded", [-np.inf, 10, np.inf])
    assert "Too few" in found["reason"]


@pytest.mark.parametrize("score", ["signed", "quantile"])
def test_the_ends_of_a_two_sided_set_are_its_quantiles(score):
    outputs = {"prediction": "p"} if score == "signed" else {"lower": "lo", "upper": "hi"}
    c = tiltproof.calibrate(skewed(300), score, target="y", conditions=["g", "x"], **outputs)
    new = skewed(40, 1)
    ends = c.predict(new)[["lower", "upper"]].to_numpy()
    assert matrix(c.quantiles(new, levels=[0.05, 0.95])) == pytest.approx(ends)


def test_small_calibrations_hold_each_level_in_each_group_and_tilt():
    below, weights = [], []
    for seed in range(100):
        rows = skewed(160, seed)
        c, new = tiltproof.calibrate(rows[:60], ABSOLUTE, conditions=["g", "x"]), rows[60:]
        values = matrix(c.quantiles(new, levels=LEVELS))
        assert (values[:, 1:] >= values[:, :-1]).all()
        below.append(shares_below(values, new.y, LEVELS))
        weights.append(np.array([new.g == "a", new.g == "b", new.x]))
    weights = np.hstack(weights)
    gaps = weights @ np.vstack(below) / weights.sum(axis=1, keepdims=True) - LEVELS
    outwards = gaps * np.where(np.array(LEVELS) >= 0.5, 1, -1)
    assert outwards.min() > -0.012
    assert outwards.max() < 0.06


@pytest.mark.parametrize(
    "fields",
    [
        {"learn": True},
        {"randomize": True, "conditions": ["g"]},
        {"alpha_column": "own"},
        {"smooth": {"type": "rbf", "columns": ["x"], "lambda": 0.05}},
        {"score": ABSOLUTE | {"target": "log(y)", "prediction": "log(p)"}},
        {"score": {"type": "signed", "target": "y", "prediction": "p", "side": "upper"}},
        {"score": {"type": "raw", "column": "y"}},
    ],
    ids=str,
)
def test_quantiles_hold_beside_other_features_and_survive_an_export(fields):
    old, new = skewed(400 if "smooth" in fields else 1500).assign(own=0.2), skewed(1000, 1)
    c = tiltproof.calibrate(old, seed=0, **{"score": ABSOLUTE} | fields)
    values = matrix(c.quantiles(new.assign(own=0.2), levels=LEVELS))
    assert shares_below(values, new.y, LEVELS).mean(axis=0) == pytest.approx(LEVELS, abs=0.07)
    again = tiltproof.load(c.export()).quantiles(new.assign(own=0.2), levels=LEVELS)
    assert matrix(again) == pytest.approx(values)
    if "learn" in fields:
        plain = matrix(tiltproof.calibrate(old, ABSOLUTE).quantiles(new, levels=LEVELS))
        errors = new.y.to_numpy()[:, None] - np.array([values, plain])
        learned, unlearned = np.maximum(errors * LEVELS, errors * LEVELS - errors).mean(axis=(1, 2))
        assert learned < 0.88 * unlearned


def test_each_cluster_counts_once():
    rows = {
        "y": [100.0] * 500 + list(range(1, 19)),
        "p": [0] * 518,
        "id": [0] * 500 + [*range(1, 19)],
    }
    c = tiltproof.calibrate(rows, ABSOLUTE, cluster="id")
    assert c.quantiles(ZERO, levels=[0.12, 0.52, 0.88])[0]["quantiles"] == [2, 11, 18]


def test_assurance_holds_for_each_quantile():
    c = tiltproof.calibrate({"y": np.arange(1.0, 201), "p": np.zeros(200)}, ABSOLUTE, assurance=0.9)
    rank = stats.binom.ppf(0.9, 200, 0.8) + 1
    assert c.quantiles(ZERO, levels=[0.2, 0.8])[0]["quantiles"] == [201 - rank, rank]


def test_probabilities_agree_with_the_quantiles():
    c, new = tiltproof.calibrate(skewed(800), ABSOLUTE, conditions=["g"]), skewed(200, 1)
    values = matrix(c.quantiles(new, levels=LEVELS))
    new = new.assign(hi=np.r_[values[:5].diagonal(), new.y[5:]])
    above, below = c.probability(new, above="hi"), c.probability(new, below="hi")
    assert above.probability[:5].to_numpy() == pytest.approx(1 - np.array(LEVELS))
    assert (above.probability + below.probability).to_numpy() == pytest.approx(1, abs=0.011)
    assert ((above.low <= above.probability) & (above.probability <= above.high)).all()
    small = above.probability.to_numpy()[:, None] <= np.round(1 - np.array(LEVELS), 9)
    assert (small == (values <= new.hi.to_numpy()[:, None])).all()


def test_beyond_the_errors_a_probability_is_only_a_bound():
    c = tiltproof.calibrate(NINETEEN, ABSOLUTE | {"range": [0, 1000]})
    far, near, impossible, certain = (c.probability(ZERO, above=n)[0] for n in (99, 0.5, 1000, -1))
    assert (far["probability"], far["low"], far["high"]) == (0.05, 0, 0.05)
    assert "only a bound. The probability is at most 0.05" in far["note"]
    assert "at least 0.95" in near["note"]
    assert [(e["probability"], e["note"]) for e in (impossible, certain)] == [(0, None), (1, None)]


def test_a_row_of_an_unseen_group_gets_no_probability():
    c = tiltproof.calibrate(skewed(200), ABSOLUTE, conditions=["g"])
    (found,) = c.probability([{"p": 6, "g": "new"}], above=7)
    assert (found["status"], found["low"], found["high"]) == ("unbounded", 0, 1)
    assert np.isnan(found["probability"])
    assert "new" in found["reason"]


@pytest.mark.parametrize(
    "fields", [{}, {"randomize": True}, {"score": {"type": "signed"}}, {"allow_empty": False}]
)
def test_whole_bounds_hold_the_same_outcomes(fields):
    fields, new = dict(fields), counts(2000, 1)
    score = ABSOLUTE | {"range": [0, None]} | fields.pop("score", {})
    plain, whole = (
        tiltproof.calibrate(counts(300), score | more, seed=0, **fields).predict(new, seed=0)
        for more in ({}, {"whole": True})
    )
    assert (whole.lower == np.ceil(plain.lower)).all()
    assert (whole.upper == np.floor(plain.upper)).all()


def test_an_open_end_on_a_whole_number_leaves_it_out():
    rows = {"y": np.arange(200) % 5, "p": np.zeros(200)}
    new = pd.DataFrame({"p": np.zeros(500)})
    plain, whole = (
        tiltproof.calibrate(rows, ABSOLUTE | more, randomize=True, seed=0).predict(new, seed=0)
        for more in ({}, {"whole": True})
    )
    assert not plain.upper_closed.all()
    assert (whole.upper == plain.upper - ~plain.upper_closed).all()
    assert whole.upper_closed.all()


def test_an_interval_without_a_whole_number_is_empty_or_holds_the_nearest():
    rows, score = {"y": [1] * 30, "p": [1.1] * 30}, ABSOLUTE | {"whole": True}
    assert tiltproof.calibrate(rows, score).predict([{"p": 2.6}])[0]["status"] == "empty"
    (found,) = tiltproof.calibrate(rows, score, allow_empty=False).predict([{"p": 2.6}])
    assert (found["lower"], found["upper"]) == (3, 3)


def test_the_quantiles_and_chances_of_counts():
    c = tiltproof.calibrate(counts(2000), ABSOLUTE | {"range": [0, None], "whole": True})
    new = counts(3000, 1)
    values = matrix(c.quantiles(new, levels=LEVELS))
    assert (values == np.floor(values)).all()
    assert values.min() == 0
    assert (np.diff(values) >= 0).all()
    shares = shares_below(values, new.y, LEVELS).mean(axis=0)
    assert shares[2:] == pytest.approx(LEVELS[2:], abs=0.03)
    assert (shares[:2] < np.add(LEVELS[:2], 0.02)).all()
    same = [c.probability(new[:50], above=limit).probability for limit in (3, 3.5)]
    assert same[0].equals(same[1])


def test_the_chances_of_a_whole_outcome_add_up():
    c = tiltproof.calibrate(counts(500), ABSOLUTE | {"range": [0, None], "whole": True})
    new = counts(50, 1)
    above, below = c.probability(new, above=3), c.probability(new, below=4)
    assert (above.probability + below.probability).to_numpy() == pytest.approx(1)


@pytest.mark.parametrize(
    ("method", "fields", "words"),
    [
        ("quantiles", {"levels": [95]}, "levels"),
        ("quantiles", {"levels": [0]}, "levels"),
        ("quantiles", {"levels": []}, "levels"),
        ("quantiles", {"levels": [0.5, 0.5]}, "twice"),
        ("probability", {}, "just one of"),
        ("probability", {"above": 1, "below": 2}, "just one of"),
        ("probability", {"above": "y"}, "neither a number nor a column"),
    ],
)
def test_a_request_that_cannot_be_answered_says_why(method, fields, words):
    with pytest.raises(InputError, match=words):
        getattr(tiltproof.calibrate(NINETEEN, ABSOLUTE), method)(ZERO, **fields)


def test_labels_have_no_quantiles_and_fractions_are_not_whole():
    rows = {"y": [0, 1] * 15, "p": [0.3, 0.6] * 15}
    c = tiltproof.calibrate(rows, target="y", probabilities="p", labels=[0, 1])
    with pytest.raises(InputError, match="needs one number"):
        c.quantiles(ZERO, levels=[0.5])
    with pytest.raises(InputError, match="outcomes are labels"):
        c.probability(ZERO, above=1)
    with pytest.raises(InputError, match=r"Row 0.*0\.3 is not a whole number"):
        tiltproof.calibrate(rows, {"type": "raw", "column": "p", "whole": True})
