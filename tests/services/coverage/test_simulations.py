"""Estimates against the true coverage, which is known because the scores are normal."""

import numpy as np
import pytest
from scipy.special import ndtr

from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.coverage.audit import make_audit
from tiltproof.services.coverage.estimates import estimate, named_tilts
from tiltproof.services.coverage.traffic import weigh_traffic
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import Levels, NumberColumn, TextColumn


def draw(rng, count, shares=(0.5, 0.4, 0.1), mean=0.0, spread=1.0, link=0.0):
    """Rows, and the mean of each row's score."""
    g, (x, z, w) = rng.choice(3, count, p=shares), rng.normal(size=(3, count))
    x, z = mean + spread * x, link * x + (1 - link**2) ** 0.5 * z
    means = 1.2 * (g == 2) + 0.8 * np.abs(x) + 0.7 * (x * z > 0)
    numbers = {"x": x, "z": z, "w": w, "s": means + rng.normal(size=count)}
    columns = {name: NumberColumn(values) for name, values in numbers.items()}
    return Table(columns | {"g": TextColumn(Levels(g, ["a", "b", "c"]))}, count), means


def calibrate(table, conditions=("w",)):
    recipe = Recipe(score={"type": "raw", "column": "s"}, conditions=list(conditions))
    draft = fit_plan(make_plan(recipe, table, "error", 0, LIMITS))
    return draft, make_audit(draft.model, draft.fits, lambda: table)


def chances(draft, table, means):
    """Of being covered by the plain fit, which the sets differ from by a row's worth."""
    return ndtr(draft.fits.sides[0].fitted(draft.model.features(Faults(table))) - means)


def test_intervals_hold_their_level_for_tilts_outside_the_class():
    rng = np.random.default_rng(0)
    texts = ['g == "c"', "x > 1", "exp(0.5 * x)", "gaussian(x, 1, 0.5)"]
    population, means = draw(rng, 20_000)
    weights = [tilts.weights for tilts in named_tilts(texts, population, LIMITS)]
    held, errors = [], []
    for _ in range(100):
        table, _ = draw(rng, 800)
        draft, audit = calibrate(table)
        covered = chances(draft, population, means)
        for tilts, each in zip(named_tilts(texts, table, LIMITS), weights, strict=True):
            (found,) = estimate(audit, tilts, draft.model)
            truth = np.average(covered, weights=each)
            held.append(found.low <= truth <= found.high)
            errors.append(found.coverage - truth)
    assert np.mean(held) >= 0.93
    assert np.reshape(held, (-1, 4)).mean(axis=0).min() >= 0.9
    assert np.abs(np.reshape(errors, (-1, 4)).mean(axis=0)).max() < 0.015


@pytest.mark.parametrize(
    "shift",
    [{"shares": (0.1, 0.3, 0.6)}, {"mean": 1.0}, {"spread": 1.4}, {"spread": 0.4}, {"link": 0.9}],
    ids=str,
)
def test_the_estimate_for_sampled_traffic_is_near_its_coverage(shift):
    rng = np.random.default_rng(1)
    table, _ = draw(rng, 8_000)
    draft, audit = calibrate(table)
    traffic = weigh_traffic(
        draft.model, table, audit.chances[0], draw(rng, 2_000, **shift)[0], None, "error"
    )
    truth = chances(draft, *draw(rng, 50_000, **shift)).mean()
    assert abs(truth - 0.9) > 0.03
    assert np.average(audit.chances[0], weights=traffic.weights) == pytest.approx(truth, abs=0.02)


def test_no_shift_keeps_nearly_all_rows_and_gives_no_warning():
    rng = np.random.default_rng(2)
    table, _ = draw(rng, 2_000)
    draft, audit = calibrate(table)
    for _ in range(10):
        traffic = weigh_traffic(
            draft.model, table, audit.chances[0], draw(rng, 500)[0], None, "error"
        )
        assert traffic.weights.sum() ** 2 / (traffic.weights**2).sum() > 0.9 * table.rows
        assert traffic.warnings == []


def test_traffic_from_a_sharp_region_is_within_three_points_and_in_the_interval():
    def hardest(count):
        table, means = draw(rng, count)
        rows = np.flatnonzero(means > 1.9)
        return table.take(rows), means[rows]

    rng = np.random.default_rng(3)
    table, means = draw(rng, 8_000)
    draft, audit = calibrate(table)
    covered = audit.chances[0]
    traffic = weigh_traffic(draft.model, table, covered, hardest(7_000)[0], None, "error")
    truth = chances(draft, *hardest(100_000)).mean()
    low, high = traffic.interval(covered)
    assert truth < 0.75
    assert traffic.weights[means > 1.9].sum() > 0.9
    assert traffic.weights @ covered == pytest.approx(truth, abs=0.03)
    assert low < truth < high < low + 0.1
