"""Errors that change over time, in a calibration that does not adapt."""

import numpy as np
import pandas as pd
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
DAYS, ROWS_A_DAY = 50, 40


def days(scales, seed=0, shock=0.0):
    """Rows whose errors have each day's scale, and share a shock within a day."""
    rng = np.random.default_rng(seed)
    day = np.repeat(np.arange(DAYS), ROWS_A_DAY)
    errors = scales[day] * rng.normal(size=len(day)) + shock * rng.normal(size=DAYS)[day]
    rows = {"day": np.datetime64("2024-01-01") + day, "p": rng.uniform(size=len(day))}
    return pd.DataFrame(rows | {"y": rows["p"] + errors})


def drift(rows, **fields):
    made = tiltproof.calibrate(rows, ABSOLUTE, seed=0, **fields).describe()
    return dict(zip(made.warning_codes, made.warnings, strict=True)).get("coverage_drifts")


def test_a_period_that_is_covered_too_little_gets_a_warning():
    growing = np.linspace(1, 3, DAYS)
    assert 'latest rows, with "day" from 2024-02-10 to 2024-02-19' in drift(days(growing))
    assert 'period, with "day" from 2024-01-01 to 2024-01-10' in drift(days(growing[::-1] ** 2))
    assert drift(days(growing), learn={"exclude": ["day"]})


@pytest.mark.parametrize("shock", [0, 1])
def test_steady_errors_get_none_although_a_days_rows_share_their_luck(shock):
    assert not any(drift(days(np.ones(DAYS), seed, shock)) for seed in range(10))


def test_a_weak_spot_in_the_past_gets_advice_on_drift_and_a_lasting_one_does_not():
    scales = np.where(np.arange(DAYS) < 10, 4.0, 1.0)
    early, late = (
        tiltproof.calibrate(days(each), ABSOLUTE, seed=0).weak_spots()
        for each in (scales, scales[::-1])
    )
    assert early.past == [early.spots[0].tilt]
    assert "spot_in_the_past" in early.warning_codes
    assert "day >=" in late.spots[0].tilt
    assert late.past == []
