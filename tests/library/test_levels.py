"""Nested sets and p-values, against their definitions and by simulation."""

from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest

import tiltproof
from tiltproof.services.answering import grid

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

ABSOLUTE = {"type": "absolute", "target": "y", "prediction": "p"}
SIGNED = ABSOLUTE | {"type": "signed"}
LABELS = {"type": "aps", "target": "label", "probabilities": "chances", "labels": [0, 1, 2]}
ALPHAS = [0.2, 0.9, 0.1, 0.25, 0.5, 0.22, 0.7, 0.45]
CASES = {
    "absolute": (ABSOLUTE, {}),
    "ties": (ABSOLUTE | {"target": "whole"}, {"randomize": True, "conditions": ["g"]}),
    "two sides": (SIGNED, {"randomize": True}),
    "filled interval": (SIGNED | {"prediction": "biased"}, {"allow_empty": False}),
    "labels": (LABELS, {"randomize": True}),
    "by label": (LABELS, {"by_label": True}),
    "filled labels": (LABELS | {"type": "lac"}, {"by_label": True, "allow_empty": False}),
    "rbf": (ABSOLUTE, {"smooth": {"type": "rbf", "columns": ["x"], "lambda": 0.01}}),
    "lipschitz": (ABSOLUTE, {"smooth": {"type": "lipschitz", "columns": ["x"], "lambda": 0.05}}),
}


def rows(count, seed):
    rng = np.random.default_rng(seed)
    g, x, z = rng.choice(["a", "b"], count), rng.uniform(0, 2, count), rng.normal(size=count)
    y, chances = (
        rng.normal(size=count) * (0.2 + x) * (1 + 2 * (g == "b")),
        rng.dirichlet([1] * 3, count),
    )
    label = (rng.random(count)[:, None] > chances.cumsum(axis=1)).sum(axis=1)
    columns = {"g": g, "x": x, "z": z, "y": y, "whole": y.round(), "p": 0.0, "biased": 3.0}
    return pd.DataFrame(columns | {"label": label, "chances": chances.tolist()})


def calibrated(case, count=40, seed=0):
    score, options = CASES[case]
    options = {"conditions": ["g", "x", "z"]} | options
    return tiltproof.calibrate(rows(count, seed), score, seed=seed, **options)


def holds(sets, outcomes, end=""):
    if f"labels{end}" in sets:
        return np.array([y in each for y, each in zip(outcomes, sets[f"labels{end}"], strict=True)])
    y, lower, upper = np.asarray(outcomes), sets[f"lower{end}"], sets[f"upper{end}"]
    above = (lower < y) | (lower == y) & sets.get(f"lower_closed{end}", True)
    return np.asarray(above & ((y < upper) | (y == upper) & sets.get(f"upper_closed{end}", True)))


@pytest.mark.parametrize("case", CASES)
def test_sets_nest_and_hold_those_of_separate_requests(case):
    c, new, falling = (
        calibrated(case),
        rows(20 if case == "lipschitz" else 150, 1),
        sorted(ALPHAS, reverse=True),
    )
    nested = c.predict(new, alphas=ALPHAS, seed=1)
    alone = [c.predict(new, alpha=alpha, seed=1) for alpha in falling]
    for probe in range(3) if CASES[case][0]["target"] == "label" else np.arange(-6, 6, 0.5):
        outcomes = np.full(len(new), probe)
        inside = np.array([holds(nested, outcomes, f"_{alpha}") for alpha in falling])
        union = np.logical_or.accumulate([holds(each, outcomes) for each in alone])
        assert (inside[:-1] <= inside[1:]).all()
        assert (inside >= union).all()
        if len(c._core.model.score.sides) == 1:  # two intervals may leave a gap, which is filled
            assert (inside == union).all()


def test_separate_requests_do_cross():
    c, new = calibrated("absolute"), rows(150, 1)
    uppers = [c.predict(new, alpha=alpha)["upper"] for alpha in sorted(ALPHAS)]
    assert any((wide < narrow - 0.01).any() for wide, narrow in pairwise(uppers))


def test_levels_share_one_fresh_draw():
    c = tiltproof.calibrate(rows(40, 0), ABSOLUTE, randomize=True)
    sets = c.predict(rows(300, 1), alphas=[0.25 + 1e-9, 0.25])
    assert sets["upper_0.25"].nunique() == 2
    assert sets["upper_0.25"].equals(sets[f"upper_{0.25 + 1e-9}"])


@pytest.mark.parametrize("case", [*CASES, "learned"])
def test_a_p_value_is_the_level_from_which_the_outcome_stays_outside(case):
    if case == "learned":
        case, c = (
            "absolute",
            tiltproof.calibrate(rows(600, 0).drop(columns="whole"), ABSOLUTE, learn=True, seed=0),
        )
    else:
        c = calibrated(case)
    new, count = rows(12 if case == "lipschitz" else 150, 1), c.describe()["rows"]
    expected, outside = np.ones(len(new)), np.ones(len(new), bool)
    levels = {1.1**k / (count + 1) for k in range(99)} | {0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.2}
    for alpha in sorted((a for a in levels if 1 / (count + 1) <= a < 1), reverse=True):
        outside &= ~holds(c.predict(new, alpha=alpha, seed=1), new[CASES[case][0]["target"]])
        expected[outside] = alpha
    assert len(set(expected)) > 5
    np.testing.assert_allclose(c.p_value(new, seed=1)["p_value"], expected)


@pytest.mark.parametrize("conditions", [[], ["g"]])
def test_disjoint_groups_give_the_classic_p_value_to_a_tenth(conditions):
    old, new = rows(60, 0), rows(200, 1).eval("whole = 2 * whole")
    c = tiltproof.calibrate(old, ABSOLUTE | {"target": "whole"}, conditions=conditions)
    for row, found in zip(new.itertuples(), c.p_value(new)["p_value"], strict=True):
        peers = (old[old.g == row.g] if conditions else old).whole.abs()
        classic = (1 + (peers >= abs(row.whole)).sum()) / (len(peers) + 1)
        assert classic - 1e-12 <= found <= 1.1 * classic + 1e-12


@pytest.mark.parametrize("case", ["absolute", "two sides"])
def test_both_guarantees_hold_in_each_group_of_a_small_calibration(case):
    alphas, trials = [0.2, 0.5], []
    for seed in range(40):
        c, new = calibrated(case, 20, seed), rows(100, 1000 + seed)
        sets, p = c.predict(new, alphas=alphas, seed=seed), c.p_value(new, seed=seed)["p_value"]
        events = [~holds(sets, new.y, f"_{a}") for a in alphas] + [p <= a for a in alphas]
        tilts = np.array([new.g == "a", new.g == "b", new.x], float)
        trials.append(tilts @ np.transpose(events) / tilts.sum(axis=1, keepdims=True))
    rates, errors = np.mean(trials, axis=0), np.std(trials, axis=0) / len(trials) ** 0.5
    assert (rates <= 2 * alphas + 2.5 * errors).all()
    assert (rates > np.divide(2 * alphas, 4)).all()


def test_a_grid_past_its_memory_gives_the_same_p_values(monkeypatch):
    new, whole = rows(100, 1), calibrated("absolute")
    expected = whole.p_value(new)
    monkeypatch.setattr(grid, "KEPT_BYTES", whole._core.cache.memory.nbytes // 5)
    pd.testing.assert_frame_equal((c := calibrated("absolute")).p_value(new), expected)
    assert 0 < c._core.cache.memory.nbytes <= grid.KEPT_BYTES


def test_a_grid_past_its_work_is_coarser_and_says_so(monkeypatch):
    new = rows(100, 1)
    monkeypatch.setattr(grid, "MOST_WORK", 1)
    with pytest.warns(tiltproof.TiltproofWarning, match="steps of 17%"):
        found = calibrated("absolute").p_value(new)["p_value"]
    assert 5 < found.nunique() <= grid.FEWEST_LEVELS + 1


def test_a_row_like_no_other_is_not_cleared_in_silence():
    row = {"g": "c", "x": 1, "z": 0, "p": 0, "y": 1e6}
    (result,) = calibrated("absolute").p_value([row])
    assert result["p_value"] == 1
    assert "Too few calibration rows" in result["note"]


@pytest.mark.parametrize("case", ["two sides", "labels"])
def test_records_have_sets_and_frames_have_columns(case):
    c, new = calibrated(case), rows(3, 1).assign(x=[1, None, 1])
    options = {"alphas": [0.5, 0.1], "seed": 1, "invalid_rows": "skip"}
    records = c.predict(new.to_dict("records"), **options)
    frame, field = c.predict(pl.from_pandas(new), **options), "cutoff"
    assert [each["alpha"] for each in records[0]["sets"]] == [0.5, 0.1]
    assert records[0]["sets"][0][field] == frame[f"{field}_0.5"][0]
    assert records[1]["status"] == frame["status"][1] == frame["status_0.1"][1] == "invalid"


def test_a_box_has_nested_levels_and_p_values():
    score = {"type": "box", "targets": {"y": "p", "z": "biased"}}
    c, new = tiltproof.calibrate(rows(60, 0), score, conditions=["g", "x"], seed=1), rows(50, 1)
    sets, p = c.predict(new, alphas=[0.5, 0.2]), c.p_value(new)["p_value"]
    assert (p <= 0.2).any()
    for row, inner, outer, value in zip(
        new.itertuples(), sets["bounds_0.5"], sets["bounds_0.2"], p, strict=True
    ):
        assert outer["y"][0] <= inner["y"][0] or np.isnan(inner["y"][0])
        inside = all(low <= getattr(row, name) <= high for name, (low, high) in inner.items())
        assert value > 0.2 or not inside


def test_claims_nest_and_a_right_response_is_never_flagged():
    rng = np.random.default_rng(0)
    sure = rng.random((60, 3))
    data = {"sure": sure.tolist(), "right": (rng.random((60, 3)) < sure**0.5).tolist()}
    score = {"type": "claims", "confidence": "sure", "correct": "right"}
    c = tiltproof.calibrate(data, score, randomize=True, seed=0)
    sets, p = c.predict(data, alphas=[0.5, 0.1], seed=0), c.p_value(data, seed=0)["p_value"]
    assert all(set(a) <= set(b) for a, b in zip(sets["kept_0.1"], sets["kept_0.5"], strict=True))
    assert {value for value, right in zip(p, data["right"], strict=True) if all(right)} == {1}
    assert min(p) < 0.1


def test_many_labels_have_p_values_unless_recall_is_controlled():
    data = rows(60, 0).assign(
        a=lambda d: 1 * (d.z > 0), b=lambda d: 1 * (d.y > 0), q=lambda d: d.x / 2
    )
    data["r"] = 1 - data.q
    score = {"type": "multilabel", "target": {"a": "a", "b": "b"}}
    score["probabilities"] = {"a": "q", "b": "r"}
    assert (
        tiltproof.calibrate(data, score | {"control": "all"}).p_value(data)["p_value"].min() < 0.1
    )
    c = tiltproof.calibrate(data, score)
    sets = c.predict(data, alphas=[0.5, 0.1])
    assert all(
        set(a) <= set(b) for a, b in zip(sets["labels_0.5"], sets["labels_0.1"], strict=True)
    )
    with pytest.raises(tiltproof.TiltproofError, match="recall"):
        c.p_value(data)
