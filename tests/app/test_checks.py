"""What the estimate, the search for weak spots and the monitor must not overlook."""

import sqlite3
from contextlib import closing

import numpy as np
import orjson
import polars as pl
import pytest
from fastapi.testclient import TestClient

import tiltproof
from tests.api import ABSOLUTE, answer
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.services.tables.roles import role_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def rows(errors, **columns):
    return {"y": errors.tolist(), "p": [0.0] * len(errors)} | {
        name: np.asarray(cells).tolist() for name, cells in columns.items()
    }


@pytest.mark.parametrize(
    ("side", "exact", "alpha", "conditions"),
    [
        ("both", 0.9, 0.5, []),
        ("both", 0.9, 0.5, ["x"]),
        ("both", 0.4, 0.5, []),
        ("upper", 0.9, 0.5, []),
    ],
)
@pytest.mark.parametrize("skewed", [False, True])
def test_the_estimate_counts_stand_ins_as_the_sets_do(api, side, exact, alpha, conditions, skewed):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=2000) * (rng.random(2000) > exact)
    data = rows(np.abs(errors) if skewed else errors, x=rng.random(2000))
    score = ABSOLUTE | {"type": "signed", "side": side}
    options = {"randomize": True, "allow_empty": False, "seed": 1}
    api.calibrate(data, score, alpha=alpha, conditions=conditions, **options)
    real = answer(api.http.post("/calibrations/c/outcomes", json={"data": data, "seed": 2}))
    found = api.coverage()["all rows"]
    assert found["coverage"] == pytest.approx(real["coverage"], abs=0.035)
    assert found["split_coverage"] == pytest.approx(real["coverage"], abs=0.035)


@pytest.mark.parametrize("form", ["text", "days", "times with gaps"])
def test_a_range_of_dates_is_a_weak_spot_and_works_as_a_condition(form):
    rng = np.random.default_rng(0)
    days = rng.integers(500, size=3000)
    data = rows(rng.normal(size=3000) * np.where(days >= 400, 4, 1))
    dates = np.datetime64("2023-01-01") + days
    if form == "times with gaps":
        dates = dates.astype("datetime64[ms]") + rng.integers(86_400_000, size=3000)
        dates[::50] = np.datetime64("NaT")
    data = pl.DataFrame(data | {"t": dates.astype(str) if form == "text" else dates})
    calibration = tiltproof.calibrate(data, ABSOLUTE)
    tilt = calibration.weak_spots()["spots"][0]["tilt"]
    assert 't >= "2024-0' in tilt
    assert calibration.recalibrate([tilt]).coverage(tilt)["estimates"][0]["coverage"] > 0.89


@pytest.mark.parametrize(("count", "levels"), [(400, 2), (600, 3), (3000, 2), (4000, 40)])
@pytest.mark.parametrize("noise", ["normal", "uniform", "bounded away"])
def test_a_broken_level_is_the_first_weak_spot_and_true_leaks_are_dropped(count, levels, noise):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        store = np.where(
            rng.random(count) < 0.15 / levels**0.5 + 0.06, 0, rng.integers(1, levels, count)
        )
        errors = rng.normal(size=count) if noise == "normal" else rng.uniform(-1, 1, count)
        errors += np.sign(errors) * (noise == "bounded away")
        errors *= np.where(store == 0, 100, 1)
        leaks = {"size": np.abs(errors), "high": np.abs(errors) > np.median(np.abs(errors))}
        data = rows(errors, store=(store + levels // 2) % levels, **leaks)
        reply = tiltproof.calibrate(data, ABSOLUTE, alpha=0.1).weak_spots()
        assert reply["columns"] == ["store"]
        assert str(levels // 2) in reply["spots"][0]["tilt"]


def test_whole_number_ids_are_told_from_measurements():
    rng = np.random.default_rng(0)
    sparse = rng.choice(10**6, 3000, replace=False)
    ids = [
        np.arange(3000),
        rng.permutation(3000) * 17 + 1000,
        np.cumsum(rng.integers(1, 50, 3000)),
        sparse,
        rng.permutation(np.repeat(np.arange(1000), 3)),
        rng.choice(sparse[:1000], 3000),
    ]
    measures = [
        rng.lognormal(11, 1, 3000).round(),
        rng.normal(3000, 500, 3000).round(),
        rng.integers(20_000, 200_000, 3000),
        rng.integers(1440, size=3000),
    ]
    for values, expected in [
        *((each, True) for each in ids),
        *((each, False) for each in measures),
    ]:
        assert bool(role_of("c", NumberColumn(values.astype(float)))) == expected
    assert role_of("customerID", NumberColumn(measures[3].astype(float))) == "id"
    data = rows(rng.normal(size=3000) * np.linspace(1, 9, 3000), order=ids[2], income=measures[0])
    assert tiltproof.calibrate(data, ABSOLUTE).weak_spots()["columns"] == ["income"]


def people(seed, minors_spread=1):
    rng = np.random.default_rng(seed)
    age = rng.integers(10, 80, 2000)
    return rows(rng.normal(size=2000) * np.where(age < 18, minors_spread, 1), age=age)


def test_the_outside_of_a_group_is_estimated_and_watched(api):
    api.calibrate(people(0), ABSOLUTE, conditions=["age >= 18"])
    assert api.coverage()["not (age >= 18)"] == api.coverage("not (age >= 18)")["not (age >= 18)"]
    answer(api.http.post("/calibrations/c/outcomes", json={"data": people(1, 9)}))
    _, adults, minors = answer(api.http.get("/calibrations/c/monitor"))["groups"]
    assert (adults["alarm"], minors["alarm"]) == (False, True)
    assert minors["rows"] == sum(age < 18 for age in people(1)["age"])


def test_sums_that_were_stored_without_outsides_keep_their_counts_and_grow(tmp_path):
    app = create_app(Settings(database_url=f"sqlite:///{tmp_path}/old.db"))
    with TestClient(app, base_url="http://localhost") as http:

        def counts(*days):
            for day in days:
                body = {"data": people(1), "observed_at": f"2024-03-0{day}T10:00:00Z"}
                answer(http.post("/calibrations/c/outcomes", json=body))
            return np.array(
                [g["rows"] for g in answer(http.get("/calibrations/c/monitor"))["groups"]]
            )

        body = {"name": "c", "data": people(0), "score": ABSOLUTE, "conditions": ["age >= 18"]}
        answer(http.post("/calibrate", json=body), 201)
        before = counts(1, 2)
        with closing(sqlite3.connect(tmp_path / "old.db")) as db, db:
            groups, sums = db.execute("select groups, sums from monitors, tallies").fetchone()
            db.execute(
                "update monitors set groups = ?", [orjson.dumps(orjson.loads(groups)[:2]).decode()]
            )
            db.execute(
                "update tallies set sums = ?", [np.frombuffer(sums).reshape(6, 3)[:, :2].tobytes()]
            )
        assert (counts() == before).all()
        assert http.get("/metrics").is_success
        assert (counts(2, 3) == 2 * before).all()


def test_the_warning_after_recalibrating_stays_while_any_of_those_rows_does(tmp_path):
    def warned(calibration):
        return any("approximate" in each for each in calibration.describe()["warnings"])

    first = tiltproof.calibrate(people(0), ABSOLUTE)
    assert not warned(first.add_rows(people(1)))
    grown = first.recalibrate(["age < 18"]).add_rows(people(1))
    grown.save(tmp_path / "c")
    for each in (grown, tiltproof.load(tmp_path / "c")):
        assert warned(each)
        assert warned(each.add_rows(people(2), keep_last=4001))
        assert not warned(each.add_rows(people(2), keep_last=4000))


@pytest.mark.parametrize("broken", range(12))
def test_a_broken_store_of_fifty_rows_is_found_however_the_rows_are_halved(broken):
    store = np.repeat(np.arange(12), 50)
    errors = np.random.default_rng(broken).uniform(-20, 20, 600) * np.where(store == broken, 100, 1)
    spots = tiltproof.calibrate(rows(errors, store=store), ABSOLUTE).weak_spots()["spots"]
    assert spots[0]["tilt"] == f"store == {broken}"
