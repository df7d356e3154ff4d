"""Bounds land on the decimals that users expect, and are otherwise never rounded inward."""

import numpy as np
import pytest

from tiltproof.solvers.rounding import settle, shifted


def bound(centre, scale, cutoff, error=0):
    return shifted(*(np.array([float(value)]) for value in (centre, scale, cutoff, error)))[0]


@pytest.mark.parametrize(
    ("centre", "scale", "cutoff", "expected"),
    [
        (0.1, 1, 4.9, 5),
        (3.2, 1, 64.5, 67.7),
        (-1000, 1, 1000.1, 0.1),
        (-1e9, 1, 1e9 + 0.1, 0.1),
        (0.1, 0.1, 2, 0.3),
        (-0.3, 0.1, 3, 0),
        (1e20, 1, 2e20, 3e20),
        (0, 1, 1 / 3, 1 / 3),
        (1 / 3, 2, 0, 1 / 3),
        (5, 2, np.inf, np.inf),
        (5, 2, -np.inf, -np.inf),
        (1e308, 10, 1e308, np.inf),
    ],
)
def test_known_bounds(centre, scale, cutoff, expected):
    assert bound(centre, scale, cutoff) == expected


@pytest.mark.parametrize("size", [1e-30, 1e-9, 1, 1e9, 1e40])
def test_an_outcome_whose_score_is_the_cutoff_is_inside(size):
    rng = np.random.default_rng(0)
    outcomes, centres = size * rng.normal(size=(2, 1000))
    scales = rng.uniform(0.1, 10, 1000)
    bounds = shifted(centres, scales, (outcomes - centres) / scales, np.zeros(1000))
    assert (bounds >= outcomes).all()
    assert (bounds - outcomes <= 1e-13 * size).all()


def test_decimal_outcomes_come_back_exactly():
    rng = np.random.default_rng(1)
    outcomes, centres = np.round(100 * rng.normal(size=(2, 10_000)), 2)
    kept = centres != 0
    bounds = shifted(centres, np.ones(10_000), outcomes - centres, np.zeros(10_000))
    assert (bounds == outcomes)[kept].all()


def test_a_cutoffs_error_reaches_its_bound():
    assert bound(-np.pi, 1, np.pi - 1e-12, 2e-12) == 0
    assert bound(np.pi, 2, (4 - np.pi) / 2 + 1e-12, 2e-12) == 4
    assert np.log(2) <= bound(1, 1, np.log(2) - 1 - 1e-12, 2e-12) <= np.log(2) + 4e-12


def test_settle():
    assert settle(4.999999999999, 1e-11) == 5
    assert settle(-1e-13, 1e-12) == 0
    assert settle(np.pi, 1e-14) == np.pi + 1e-14
    assert settle(np.pi, 0.0) == np.pi
