"""A file in other units, for the other label, or that was used before gets a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE
from tiltproof.client import Client

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

LAC = {"type": "lac", "target": "y", "probabilities": "p", "labels": ["no", "yes"]}


def numbers(count=400, seed=0, spread=1.0):
    rng = np.random.default_rng(seed)
    p, x = rng.normal(size=count), rng.uniform(0.2, 3, count)
    return pd.DataFrame({"x": x, "p": p, "y": p + spread * x * rng.normal(size=count)})


def loans(count=3000, seed=0):
    rng = np.random.default_rng(seed)
    debt = rng.normal(size=count)
    p = 1 / (1 + np.exp(4 - 2 * debt))
    y = np.where(rng.random(count) < p, "yes", "no")
    return pd.DataFrame({"debt": debt, "age": rng.uniform(20, 70, count), "p": p, "y": y})


def raised(ask, *given, **fields):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ask(*given, **fields)
    return [each.message.code for each in caught]


def test_a_report_far_below_its_target_is_told_its_true_figures():
    made = tiltproof.calibrate(numbers(), ABSOLUTE, seed=0)
    assert made.report_outcomes(numbers(seed=1)).warnings == []
    reply = made.report_outcomes(numbers(seed=2, spread=2.1))
    assert 0.6 < reply.coverage < 0.7
    assert reply.warning_codes == ["coverage_far_off"]
    assert f"{reply.coverage:.1%} of these 400 outcomes, for a target of 90%" in reply.warnings[0]
    listed = {each.report: each.coverage for each in made.reports().reports}
    assert listed[reply.report] == pytest.approx(reply.coverage)


def test_reporting_the_calibrations_own_rows_warns():
    reply = tiltproof.calibrate(numbers(), ABSOLUTE).report_outcomes(numbers()[100:])
    assert reply.warning_codes == ["rows_calibrated_on"]
    assert "300 of these 300" in reply.warnings[0]


@pytest.mark.parametrize("numbered", [False, True])
def test_rows_that_are_equal_by_chance_are_not_taken_for_the_same(numbered):
    old, new = (numbers(seed=seed)[["p", "y"]].round().reset_index() for seed in (0, 1))
    names = ["index", "p", "y"] if numbered else ["p", "y"]
    made = tiltproof.calibrate(old[names], ABSOLUTE)
    assert made.report_outcomes(new[names]).warnings == []
    assert "rows_added_again" not in raised(made.add_rows, new[names])


def test_added_rows_warn_if_they_are_in_other_units_or_are_not_new():
    made, new = tiltproof.calibrate(numbers(), ABSOLUTE, seed=0), numbers(600, seed=1)
    assert raised(made.add_rows, new) == []
    assert "added_rows_far_off" in raised(made.add_rows, new.assign(y=52 * new["y"]))
    assert "rows_added_again" in raised(made.add_rows, numbers())
    assert raised(made.add_rows, numbers(), replace=True) == []


def test_adding_the_file_that_was_learned_from_says_that_the_guarantee_breaks():
    made = tiltproof.calibrate(numbers(1500), ABSOLUTE, learn=True, seed=0)
    again = made.add_rows(numbers(1500), replace=True).describe()
    assert again.warning_codes[0] == "rows_added_again"
    assert "breaks the guarantee" in again.warnings[0]


def test_probabilities_of_the_other_label_warn():
    made, new = tiltproof.calibrate(loans(), LAC, seed=0), loans(300, seed=1)
    flipped = new.assign(p=1 - new["p"])
    for ask, fields in [
        (made.decide, {"max_error": 0.05}),
        (made.predict, {}),
        (made.probability, {}),
    ]:
        assert "label_mix_changed" in raised(ask, flipped, **fields)
        assert "label_mix_changed" not in raised(ask, new, **fields)
        assert "label_mix_changed" not in raised(ask, flipped[:50], **fields)


def test_a_table_in_parts_warns_once_of_its_labels_and_not_for_being_sorted(client):
    client.calibrate(loans(), LAC, name="loans", by_label=True)
    new = loans(4000, seed=1).sort_values("p")
    with Client(client.url, batch_rows=1900) as parted:
        assert raised(parted.predict, "loans", new) == []
        flipped = new.assign(p=1 - new["p"])
        assert raised(parted.predict, "loans", flipped) == ["label_mix_changed"]


def test_by_label_is_not_led_to_slices_of_the_models_own_probabilities():
    assert "p" in tiltproof.calibrate(loans(), LAC).weak_spots().columns
    made = tiltproof.calibrate(loans(), LAC, by_label=True)
    assert made.weak_spots().columns == ["age"]
    assert "condition_on_probability" in raised(made.recalibrate, ["p >= 0.05"])
    assert "condition_on_probability" not in raised(made.recalibrate, ["age >= 40"])
