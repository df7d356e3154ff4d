"""A set that may miss says so: in a warning at calibration, or in a note on its row."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")


def told(rows, score=ABSOLUTE, **fields):
    return tiltproof.calibrate(rows, score, seed=0, **fields).describe()["warnings"]


def noise(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, count)


def stores(name="store", codes=range(1, 13), broken=6):
    column = np.repeat(list(codes), 50)
    return pd.DataFrame(
        {name: column, "p": 0.0, "y": noise(600) * np.where(column == broken, 2000, 20)}
    )


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        (stores(), True),
        (stores("v7"), True),
        (stores("cityCode", broken=None), True),
        (stores("v7", range(10_001, 99_000, 7_417), broken=None), True),
        (stores("hour", broken=None), False),
        (stores("n_store", broken=None), False),
        (stores("year", range(2010, 2022), broken=None), False),
        (stores("price", range(1000, 7000, 500), broken=None), False),
    ],
)
def test_codes_taken_as_a_slope_are_named_with_their_cure(rows, warned):
    name = rows.columns[0]
    found = told(rows, conditions=name)
    assert [f"`category({name})`" in each for each in found] == [True] * warned
    assert told(rows, conditions=f"category({name})") == []


@pytest.mark.parametrize("shape", [lambda frame: frame, pa.Table.from_pandas])
def test_a_categorical_of_numbers_is_groups_only_as_a_bare_condition(shape, client):
    rows, new = shape(stores().astype({"store": "category"})), [{"store": 6, "p": 0}]
    ours = tiltproof.calibrate(rows, ABSOLUTE, conditions=["store > 3"])
    theirs = client.calibrate(rows, ABSOLUTE, conditions=["store > 3"])
    assert ours.describe()["conditions"][0]["rows"] == theirs["conditions"][0]["rows"] == 450
    for sets in (
        tiltproof.calibrate(rows, ABSOLUTE, conditions="store").predict(new),
        tiltproof.load(ours.export()).recalibrate('col("store")').predict(new),
        client.predict(client.calibrate(rows, ABSOLUTE, conditions="store"), new),
        client.predict(client.recalibrate(theirs, "store"), new),
    ):
        assert sets[0]["upper"] > 1500


def test_a_slope_stays_one_when_categorical_rows_are_added():
    c = tiltproof.calibrate(stores(), ABSOLUTE, conditions="store")
    more = c.add_rows(stores().astype({"store": "category"}))
    assert more.describe()["conditions"][0]["kind"] == "number"


CITIES = pd.DataFrame(
    {"city": ["Oslo", "Tromsø", "Bern", "Berg", "06", "7"] * 50, "p": 0.0, "y": noise(300)}
)


@pytest.mark.parametrize(
    "condition",
    [
        'city in ["Oslo", "Tromsø", "Bern", "06"]',
        'city == "Oslo" or "Tromsø" == city or city == "Bern" or city == "06"',
        "category(city, min_count=20)",
    ],
)
@pytest.mark.parametrize("alone", [False, True])
def test_a_near_spelling_gets_a_note(condition, alone, client):
    rows = pd.concat([CITIES, CITIES[:12].assign(city=list("abcdefghijkl"))])
    near = {"OSLO": "Oslo", "Oslo ": "Oslo", "Olso": "Oslo", "TROMSØ": "Tromsø", "Bérn": "Bern"}
    near |= {6: "06", None: "missing", "Oslo": None, "Berg": None, "Paris": None, 7: None}
    made = client.calibrate(rows, ABSOLUTE, conditions=condition)
    new = [{"city": city, "p": 0} for city in near]
    batches = [[row] for row in new * 2] if alone else [new * 2]
    sets = [each for batch in batches for each in client.predict(made, batch)]
    for result, named in zip(sets, [*near.values()] * 2, strict=True):
        assert result["status"] == "ok"
        assert result["note"] is None if named is None else named in result["note"]


def test_a_stray_spelling_among_the_calibration_rows_is_named():
    rows = pd.concat([CITIES, CITIES[:1].assign(city="oslo")])
    (warning,) = told(rows, conditions='city == "Oslo"')
    assert '"oslo" beside "Oslo"' in warning


@pytest.mark.parametrize(
    "fields",
    [
        {"conditions": "x"},
        {"conditions": "log(x)"},
        {"conditions": "bins(x, [3, 6])"},
        {"conditions": "g * x"},
        {"conditions": "v"},
        {"smooth": {"type": "rbf", "columns": ["x"], "lambda": 0.01}},
    ],
    ids=str,
)
def test_a_number_far_outside_its_range_gets_a_note(fields):
    def table(x):
        return {"x": x, "v": np.c_[x, x % 1], "g": ["a"] * len(x), "p": 0 * x}

    x = np.linspace(1, 10, 200)
    c = tiltproof.calibrate(table(x) | {"y": noise(200) * (11 - x)}, ABSOLUTE, **fields)
    new = np.array([1, 5.5, 10.5, 15, 25])
    notes = c.predict(table(new))["note"].tolist()
    assert notes == [c.predict(table(each[None]))["note"][0] for each in new]
    assert notes[:3] == [None] * 3
    assert all(
        "far outside" in note and " to 10," in note.replace("2.30259", "10") for note in notes[3:]
    )


@pytest.mark.parametrize(("rows", "width"), [(50, 1), (300, 20), (3000, 100)])
@pytest.mark.parametrize("shape", ["normal", "exponential", "lognormal"])
def test_few_ordinary_rows_get_a_note(rows, width, shape):
    rng, shares = np.random.default_rng(0), []
    for _ in range(max(1, 1000 // rows)):
        old, new = (getattr(rng, shape)(size=(count, width)) for count in (rows, 1000))
        c = tiltproof.calibrate(
            {"v": old, "y": noise(rows), "p": 0 * old[:, 0]}, ABSOLUTE, conditions="v"
        )
        sets = c.predict({"v": new, "p": np.zeros(1000)}, method="quantile_regression")
        shares.append(np.mean(sets["note"].astype(bool)))
    assert np.mean(shares) < 0.01


@pytest.mark.parametrize("kind", ["ridge", "polynomial", "rbf"])
def test_a_column_of_money_asks_for_standardize(kind):
    money = np.random.default_rng(0).lognormal(size=200) * 1e6
    rows = {"money": money, "x": noise(200, 1), "y": noise(200), "p": np.zeros(200)}
    smooth = {"type": kind, "columns": ["x", "money"], "lambda": 0.01}
    smooth |= {"degree": 1} if kind == "polynomial" else {}
    (warning,) = [each for each in told(rows, smooth=smooth) if "own units" in each]
    assert '"money"' in warning
    assert '"x"' not in warning
    assert "standardize" in warning
    assert "own units" not in str(told(rows, smooth=smooth | {"standardize": True}))


def test_a_confidence_level_given_as_alpha_is_questioned():
    (warning,) = told(CITIES, alpha=0.95)
    assert "Was 0.05 meant?" in warning
    with pytest.warns(tiltproof.TiltproofWarning, match="alpha=0.1"):
        tiltproof.calibrate(CITIES, ABSOLUTE).predict(CITIES, alpha=0.9)


def test_a_model_that_has_seen_the_rows_is_suspected():
    y = noise(100)
    for copy in (y, y.astype(np.float32).astype(float)):
        (warning,) = told({"y": y, "p": copy})
        assert "may have seen these rows" in warning
    sure = {"y": np.arange(100) % 2, "v": np.eye(2)[np.arange(100) % 2]}
    score = {"type": "lac", "target": "y", "probabilities": "v", "labels": [0, 1]}
    assert "may have seen these rows" in told(sure, score)[0]
    assert told({"y": np.arange(100) == 0, "p": np.zeros(100)}) == []


def test_a_rare_label_that_is_mostly_missed_asks_for_by_label():
    rng = np.random.default_rng(0)
    chance = rng.beta(1, 6, 2000)
    rows = {"left": rng.random(2000) < chance, "v": np.c_[1 - chance, chance]}
    score = {"type": "lac", "target": "left", "probabilities": "v", "labels": [False, True]}
    with pytest.warns(tiltproof.TiltproofWarning, match='"left" is true.*by_label=True'):
        tiltproof.calibrate(rows, score)
    with warnings.catch_warnings(action="error"):
        tiltproof.calibrate(rows, score, by_label=True)


def test_warnings_of_one_kind_make_one_line():
    rows = CITIES.assign(**{f"c{i}": ["rare"] + ["usual"] * 299 for i in range(8)}, x=noise(300, 1))
    found = told(rows, conditions=[*(f"c{i}" for i in range(8)), "bins(x, 2)", "bins(x, 3)"])
    assert len(found) == 2
    assert "and 2 more" in found[0]


def test_a_text_target_under_a_number_score_suggests_a_label_score():
    score = {"type": "absolute", "target": "y", "prediction": "p"}
    with pytest.raises(tiltproof.TiltproofError, match=r'"cat" is not a number.*"lac"'):
        tiltproof.calibrate({"y": ["cat", "dog"] * 10, "p": [0.5] * 20}, score)


def test_levels_too_small_for_any_set_are_refused_only_where_the_fit_would_be_slow():
    def calibrate(rows, levels):
        data = {"y": range(rows), "p": [0] * rows, "g": [f"a {i % levels}" for i in range(rows)]}
        score = {"type": "absolute", "target": "y", "prediction": "p"}
        return tiltproof.calibrate(pd.DataFrame(data), score, conditions="g")

    with pytest.raises(tiltproof.TiltproofError, match=r"2,000 levels.*min_count"):
        calibrate(3333, 2000)
    with pytest.warns(tiltproof.TiltproofWarning):
        assert calibrate(100, 60).describe()["rows"] == 100
