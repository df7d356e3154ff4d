"""A large category takes one column, and gives the answers that a column for each level gives."""

import numpy as np
import polars as pl
import pytest

import tiltproof
from tiltproof.errors import InputError
from tiltproof.services.model import packing

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

SIGNED = {"type": "signed", "target": "y", "prediction": "p"}
LABELS = [f"l{place}" for place in range(6)]
LAC = {"type": "lac", "target": "label", "probabilities": "chances", "labels": LABELS}


def rows_of(count, stores, seed):
    """Whole-number errors, which tie, and stores and labels of very different sizes."""
    rng = np.random.default_rng(seed)
    store = (stores * rng.random(count) ** 2).astype(int)
    chances = rng.dirichlet([4, 3, 2, 1, 0.2, 0.05], count)
    truths = (chances.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)
    return pl.DataFrame(
        {
            "store": [f"s{each}" for each in store],
            "day": rng.choice(["a", "b", "c"], count),
            "x": rng.normal(size=count),
            "person": rng.integers(count // 3 + 1, size=count),
            "risk": rng.choice([0.2, 0.4], count),
            "p": np.zeros(count),
            "y": np.round(rng.normal(size=count) * (1 + store % 3)),
            "chances": chances,
            "label": np.array(LABELS)[truths],
        }
    )


def assert_alike(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        for name in ours:
            assert_alike(ours[name], theirs[name])
    elif isinstance(ours, list):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif isinstance(ours, float):
        assert ours == pytest.approx(theirs, abs=1e-6, nan_ok=True)
    else:
        assert ours == theirs


def pack_from(monkeypatch, levels):
    for name in ("FEWEST_ALONE", "FEWEST_WITH_OTHERS", "ALWAYS_ENOUGH"):
        monkeypatch.setattr(packing, name, levels)


def answers(score, options, packed):
    new = rows_of(60, 14, seed=1).with_columns(pl.col("x") * pl.int_range(60) / 4)
    calibration = tiltproof.calibrate(rows_of(600, 12, 0), score, seed=3, **options)
    assert bool(calibration._core.model.packing.levels) == packed
    findings = calibration._core.findings
    found = [
        calibration.predict(new, seed=1).to_dicts(),
        findings.model_dump(),
        calibration._core.notes.state(),
        calibration._core.model.learned(),
        dict(calibration.coverage()),
    ]
    if "alpha_column" not in options and len(options.get("conditions", ())) < 3:
        found.append(calibration.p_value(new, seed=1).to_dicts())
    return found


@pytest.mark.parametrize(
    ("score", "options"),
    [
        (SIGNED, {"conditions": ["store"]}),
        (SIGNED, {"conditions": ["store"], "randomize": True, "alpha_column": "risk"}),
        (SIGNED, {"conditions": ["store"], "cluster": "person", "assurance": 0.8, "alpha": 0.4}),
        (SIGNED, {"conditions": ["day", "store", "x"], "randomize": True}),
        (SIGNED, {"conditions": ["store", "x > 1.5", "x"], "assurance": 0.8, "alpha": 0.3}),
        (LAC, {"by_label": True, "randomize": True}),
        (LAC, {"by_label": {"within": "store", "min_count": 8}, "assurance": 0.7}),
        (LAC, {"by_label": {"min_count": 20}, "conditions": ["x"], "cluster": "person"}),
        (LAC, {"by_label": True, "conditions": ["store"]}),
    ],
    ids=lambda each: ",".join(each) if "type" not in each else each["type"],
)
def test_packing_changes_no_answer_and_nothing_that_is_stored(monkeypatch, score, options):
    pack_from(monkeypatch, 1)
    ours = answers(score, options, packed=True)
    pack_from(monkeypatch, 10**6)
    assert_alike(ours, answers(score, options, packed=False))


def test_thousands_of_levels_each_get_their_own_rank(tmp_path):
    """Level s has the scores s to s + 18, and 90% takes the 18th of 19."""
    stores = np.repeat(np.arange(2_500), 19)
    rows = {"store": stores, "s": stores + np.tile(np.arange(19.0), 2_500)}
    raw = {"type": "raw", "column": "s"}
    calibration = tiltproof.calibrate(rows, raw, conditions=["category(store)"])
    calibration.save(tmp_path / "stores.tiltproof")
    for each in (calibration, tiltproof.load(tmp_path / "stores.tiltproof")):
        found = each.predict({"store": np.arange(2_501)})
        assert found["cutoff"][:-1].tolist() == list(range(17, 2_517))
        assert not np.isfinite(found["cutoff"][-1])


@pytest.mark.parametrize(
    ("levels", "options", "words"),
    [
        (100_001, {}, "100,001 levels, and the limit is 100,000"),
        (2_100, {"smooth": {"type": "ridge", "columns": ["s"], "lambda": 1}}, "2,101 terms"),
        (2_100, {"adapt": {"time": "s"}}, "2,101 terms"),
    ],
)
def test_too_many_levels_are_refused(levels, options, words):
    count = min(10 * levels, 100_001)
    rows = {"store": np.arange(count) % levels, "s": np.arange(count) / 7, "y": np.arange(count)}
    with pytest.raises(InputError, match=words):
        tiltproof.calibrate(
            rows, {"type": "raw", "column": "y"}, conditions=["category(store)"], **options
        )


def test_long_sets_list_their_labels_as_short_ones_do():
    """Most probable first, and equally probable ones in the score's order."""
    calibration = tiltproof.calibrate(rows_of(60, 3, 0), LAC, by_label=True, alpha=0.01)
    chances = np.random.default_rng(0).multinomial(10, [1 / 6] * 6, 500) / 10
    expected = [[LABELS[each] for each in np.argsort(-row, kind="stable")] for row in chances]
    assert list(calibration.predict({"chances": chances})["labels"]) == expected
    assert list(calibration.predict({"chances": chances[:5]})["labels"]) == expected[:5]
