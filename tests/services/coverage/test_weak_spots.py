"""Weak spots against the true coverage, which is known because the scores are normal."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr

from tiltproof.schemas.calibration import Recipe
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.coverage.audit import AuditedCalibration, make_audit
from tiltproof.services.coverage.spots.report import find_weak_spots
from tiltproof.services.coverage.spots.slices import slice_levels, slice_numbers
from tiltproof.services.fitting.fit import fit_plan
from tiltproof.services.fitting.planning import make_plan
from tiltproof.services.model.conditions import tilts_of
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import Levels, NumberColumn, TextColumn, levels_of


def draw(rng, count, shift):
    """Rows, and the mean of each row's score, which is raised in two slices."""
    g, (x, z, w) = rng.integers(8, size=count), rng.normal(size=(3, count))
    means = shift * (((x > 0.5) & (z < 0)) | (g == 3))
    numbers = {"x": x, "z": z, "w": w, "s": means + rng.normal(size=count)}
    columns = {name: NumberColumn(values) for name, values in numbers.items()}
    return Table(columns | {"g": TextColumn(Levels(g, list("abcdefgh")))}, count), means


def examine(table, **fields):
    recipe = Recipe(score={"type": "raw", "column": "s"}, **fields)
    draft = fit_plan(make_plan(recipe, table, "error", 0, LIMITS))
    stored = SimpleNamespace(
        model=draft.model, about=lambda alpha: {"calibration": "c", "version": 1, "alpha": alpha}
    )
    audit = make_audit(draft.model, draft.fits, lambda: table)
    return draft, AuditedCalibration(stored, table, audit, recipe.alpha)


def selected(text, table):
    faults = Faults(table)
    weights = tilts_of(text, faults, "/tilt").weights
    faults.refuse("The slice is undefined on a row.")
    return weights > 0


def test_noise_yields_no_findings():
    rng = np.random.default_rng(0)
    found = [
        bool(find_weak_spots(examine(draw(rng, 1500, 0)[0], randomize=True)[1], 5).spots)
        for _ in range(100)
    ]
    assert np.mean(found) < 0.05


def test_planted_spots_are_found_once_each_and_their_intervals_hold_together():
    rng = np.random.default_rng(1)
    population, means = draw(rng, 40_000, 1.5)
    planted = [selected(text, population) for text in ("x > 0.5 and z < 0", 'g == "d"')]
    held, found, counts = [], [], []
    for _ in range(50):
        draft, audited = examine(draw(rng, 4000, 1.5)[0])
        spots = find_weak_spots(audited, 5).spots
        cutoffs = draft.fits.sides[0].fitted(draft.model.features(Faults(population)))
        covered, rows = ndtr(cutoffs - means), [selected(spot.tilt, population) for spot in spots]
        held.append(
            all(s.low <= covered[r].mean() <= s.high for s, r in zip(spots, rows, strict=True))
        )
        found += [any((r & p).sum() > 0.6 * (r | p).sum() for r in rows) for p in planted]
        counts.append(len(spots))
        assert [s.coverage for s in spots] == sorted(s.coverage for s in spots)
    assert np.mean(held) >= 0.95
    assert np.mean(found) >= 0.9
    assert np.mean(counts) < 2.3


RNG = np.random.default_rng(2)
GAPS = np.where(RNG.random(400) < 0.1, np.nan, 1)
TEXTS = ['a"b', "it's", "back\\slash", "line\nbreak", "é 🙂", "007", "7", "", "true", None]
COLUMNS = {
    "plain": NumberColumn(RNG.normal(size=400)),
    "tiny gaps": NumberColumn(RNG.normal(size=400) * 1e-200 * GAPS),
    "if": NumberColumn(RNG.normal(size=400) * 1e300),
    'a "count"': NumberColumn(RNG.integers(-3, 4, 400) * GAPS),
    "zeros": NumberColumn(RNG.exponential(size=400) * (RNG.random(400) < 0.3)),
    "time": NumberColumn(1.7e18 + RNG.integers(0, 10**9, 400).astype(float)),
    "flag": NumberColumn(RNG.integers(2, size=400).astype(float), "boolean"),
    "true": NumberColumn(RNG.integers(2, size=400) * GAPS, "boolean"),
    "#text": TextColumn(levels_of([TEXTS[place] for place in RNG.integers(10, size=400)])),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_each_expression_selects_exactly_its_slice(name):
    table, rows = Table(COLUMNS, 400), np.arange(400)
    if COLUMNS[name].kind == "number":
        slicing = slice_numbers(table, name, rows)
    else:
        slicing = slice_levels(table, name, rows, np.sin(rows))
    assert len(slicing.texts) >= 2
    for text, members in zip(slicing.texts, slicing.members, strict=True):
        assert np.array_equal(selected(text, table), members[slicing.codes] > 0), text
