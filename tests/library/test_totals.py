"""Totals and pivots, which make one row of several."""

import io
import json

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tiltproof
from tests.library.rows import ABSOLUTE
from tiltproof import InputError
from tiltproof.client import Client

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

TOTAL = {"by": ["store", "issued"]}
PIVOT = {"names": "quantile", "values": "value"}
BAND = {"type": "quantile", "target": "y", "lower": "0.05", "upper": "0.95"}


def weeks(count, stores=10, first=0, seed=0):
    """Four weeks ahead, whose errors share a shock."""
    rng = np.random.default_rng(seed)
    issued, store, ahead = (each.ravel() for each in np.mgrid[first : first + count, :stores, 1:5])
    shock = np.repeat(rng.normal(size=count * stores), 4)
    y = np.round(50 + 4 * shock + 3 * rng.normal(size=len(store)))
    columns = {"store": [f"s{each}" for each in store], "issued": issued, "week": issued + ahead}
    return pd.DataFrame(columns | {"region": np.where(store % 2, "n", "s"), "y": y, "p": 50.5})


def summed(parts):
    sums = {"y": "sum", "p": "sum", "week": "max", "region": "first"}
    return parts.groupby(TOTAL["by"], sort=False, as_index=False).agg(sums)


def hub(count, seed=0):
    rng = np.random.default_rng(seed)
    centre = rng.uniform(50, 100, count).round(1)
    wide = pd.DataFrame({"place": np.arange(count), "y": centre + 9 * rng.normal(size=count)})
    wide = wide.assign(**{"0.05": centre - 10, "0.5": centre, "0.95": centre + 10})
    long = wide.melt(["place", "y"], var_name="quantile").astype({"quantile": float})
    return wide, long.sort_values("place", kind="stable", ignore_index=True)


@pytest.fixture(scope="module")
def totals():
    return tiltproof.calibrate(weeks(60), ABSOLUTE, total=TOTAL, conditions="region", seed=0)


def test_totals_are_calibrated_as_rows_that_were_summed_by_hand(totals):
    by_hand = tiltproof.calibrate(summed(weeks(60)), ABSOLUTE, conditions="region", seed=0)
    new = weeks(100, first=60, seed=1).sample(frac=1, random_state=0)
    sets, whole = totals.predict(new.assign(y=None)), summed(new)
    pd.testing.assert_frame_equal(sets, whole[TOTAL["by"]].join(by_hand.predict(whole)))
    assert 0.88 < whole.y.between(sets.lower, sets.upper).mean() < 0.93
    for method, fields in (("quantiles", {"levels": [0.9]}), ("probability", {"above": 220})):
        found = getattr(tiltproof.load(totals.export()), method)(new, **fields)
        pd.testing.assert_frame_equal(found.iloc[:, 2:], getattr(by_hand, method)(whole, **fields))
    assert totals.describe().inputs == ["store", "issued", "p", "region"]
    assert totals.add_rows(new).recalibrate("store").describe().rows == 1600


@pytest.mark.parametrize(
    "kind", [pl.from_pandas, pa.Table.from_pandas, lambda rows: rows.to_dict("list")]
)
def test_every_kind_of_table_gets_its_totals_back(totals, kind):
    found = pl.DataFrame(totals.predict(kind(weeks(1, stores=2))), strict=False)
    assert found.select("store", "issued", "status").rows() == [("s0", 0, "ok"), ("s1", 0, "ok")]


def test_a_model_of_logarithms_is_summed_in_the_outcomes_units():
    score, parts = ABSOLUTE | {"target": "log(y)"}, weeks(10)
    c = tiltproof.calibrate(parts.assign(p=np.log(parts.p)), score, total=TOTAL)
    sets = c.predict(weeks(1, stores=1).assign(p=np.log([10, 20, 30, 40])))
    assert np.sqrt(sets.lower * sets.upper).item() == pytest.approx(100)


@pytest.mark.parametrize(
    ("column", "cell", "words"),
    [("p", None, "missing"), ("region", None, "other parts"), ("region", "s", "another value")],
)
def test_a_bad_part_makes_its_total_invalid(totals, column, cell, words):
    new = weeks(1, stores=3)
    new.loc[6, column] = cell
    with pytest.raises(InputError, match=f'Row 6, column "{column}".*{words}'):
        totals.predict(new)
    assert totals.predict(new, invalid_rows="skip").status.tolist() == ["ok", "invalid", "ok"]


def test_a_total_that_lacks_a_part_gets_a_note_and_is_no_outcome():
    c, new = tiltproof.calibrate(weeks(10), ABSOLUTE, total=TOTAL), weeks(1, stores=3).drop(5)
    notes = c.predict(new).note
    assert notes.notna().tolist() == [False, True, False]
    assert "count of parts is 3, and the calibration's totals had 4" in notes[1]
    with pytest.raises(InputError, match=r"Row 4.*count of parts is 3"):
        c.report_outcomes(new)
    new.loc[0, "y"] = None
    reply = c.report_outcomes(new, invalid_rows="skip")
    assert (reply.rows, reply.skipped_rows) == (1, 2)


def test_uneven_totals_are_warned_of_unless_their_count_is_a_condition():
    parts = weeks(30).query("store < 's5' or week - issued < 3")
    assert (
        "uneven_totals"
        in tiltproof.calibrate(parts, ABSOLUTE, total=TOTAL).describe().warning_codes
    )
    c = tiltproof.calibrate(parts, ABSOLUTE, total=TOTAL, conditions="category(parts)")
    assert "uneven_totals" not in c.describe().warning_codes
    sets = c.predict(parts.query("issued == 0"))
    assert (sets.upper - sets.lower)[0] > 1.5 * (sets.upper - sets.lower)[9]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"conditions": "week > 3"}, '"week" differs between the parts'),
        ({"total": {"by": ["week"]}, "cluster": "store"}, '"store" differs between the parts'),
        ({"total": {"by": ["shop"]}}, 'no column "shop"'),
        ({"total": {"by": ["y"]}}, "cannot tell totals apart"),
        ({"score": ABSOLUTE | {"prediction": "p * p"}}, "A total sums columns"),
        ({"score": {"type": "raw", "column": "y"}}, "no prediction to sum"),
    ],
)
def test_what_cannot_be_summed_is_refused(fields, words):
    with pytest.raises(InputError, match=words):
        tiltproof.calibrate(weeks(10), **{"score": ABSOLUTE, "total": TOTAL} | fields)


def test_totals_adapt_at_the_time_of_their_last_part():
    parts = weeks(90)
    adapt = {"time": "week", "series": "store", "issued": "issued", "levels": [0.95]}
    reply = tiltproof.backtest(parts, ABSOLUTE, total=TOTAL, adapt=adapt, start=30)
    by_hand = tiltproof.backtest(summed(parts), ABSOLUTE, adapt=adapt, start=30)
    assert (reply.adapted, reply.levels) == (by_hand.adapted, by_hand.levels)
    c = tiltproof.calibrate(parts, ABSOLUTE, total=TOTAL, adapt=adapt)
    assert c.replay(30).adapted == reply.adapted
    assert c.report_outcomes(weeks(1, first=90), id_column="store").rows == 10
    assert c.describe().adapted.latest == 94


def test_a_long_table_is_read_as_its_wide_one():
    (wide, long), (new_wide, new_long) = hub(100), hub(5, 1)
    points = long[:3].assign(quantile=None).astype({"quantile": float})
    c = tiltproof.calibrate(pd.concat([points, long]), BAND, pivot=PIVOT)
    assert c.describe().warning_codes == ["rows_unnamed"]
    expected = new_wide[["place", "y"]].join(tiltproof.calibrate(wide, BAND).predict(new_wide))
    pd.testing.assert_frame_equal(c.predict(new_long, pivot=PIVOT), expected)
    assert c.report_outcomes(new_long, pivot=PIVOT).rows == 5
    broken = pd.concat([new_long.drop(3), new_long[-1:]], ignore_index=True)
    found = c.predict(broken, pivot=PIVOT, invalid_rows="skip")
    assert found.status.tolist() == ["ok", "invalid", "ok", "ok", "invalid"]
    assert found.reason[4].startswith('Row 14, column "quantile": an earlier row')
    with pytest.raises(InputError, match="none can be joined"):
        c.predict(new_long.assign(id=range(15)), pivot=PIVOT)


def test_a_pivot_comes_before_a_total():
    wide, long = (each.assign(day=each.place // 2) for each in hub(100))
    c = tiltproof.calibrate(long, BAND, pivot=PIVOT, total={"by": ["day"]})
    assert c.predict(long, pivot=PIVOT).equals(c.predict(wide))
    assert len(c.predict(wide)) == 50


def test_a_server_answers_as_the_library_does_and_no_total_is_split(client, tmp_path):
    parts = weeks(30).rename(columns={"store": "status"})
    made = client.calibrate(parts, ABSOLUTE | {"whole": True}, total={"by": ["status", "issued"]})
    own, new = tiltproof.load(client.export(made)), parts[:12].assign(p=[None, *[50.0] * 11])
    new.to_csv(file := tmp_path / "new.csv", index=False)
    asked = {"predict": {}, "quantiles": {"levels": [0.001, 0.9]}, "probability": {"below": 190}}
    with Client(client.url, batch_rows=3) as small:
        for method, fields in asked.items():
            fields = fields | {"invalid_rows": "skip", "id_column": "region"}
            found = getattr(small, method)(made, new, **fields)
            pd.testing.assert_frame_equal(found, getattr(own, method)(new, **fields))
            assert found.set_status[0] == "invalid"
            records = getattr(small, method)(made, file, **fields)
            assert records[1:] == getattr(own, method)(file, **fields)[1:]
            assert records[1]["by"] == {"status": "s1", "issued": 0}
    body = {"calibration": made.name, "levels": [0.5], "data": parts[:8].to_dict("list")}
    reply = httpx.post(f"{client.url}/quantiles", json=body, headers={"Accept": "text/csv"})
    frame = pd.read_csv(io.StringIO(reply.text))
    assert list(frame) == ["status", "issued", "set_status", "quantile_0.5", "reason", "note"]
    assert len(frame) == 2


def test_a_server_recognises_a_long_table_and_suggests_limits(client):
    def suggested(rows):
        reply = httpx.post(f"{client.url}/columns", json={"data": rows.to_dict("list")})
        return reply.json()["suggested"]

    long = hub(100)[1]
    found = suggested(long)
    assert found["pivot"] == PIVOT
    assert found["score"].items() >= (BAND | {"range": [0, None], "whole": False}).items()
    made = client.calibrate(long, found["score"], pivot=found["pivot"])
    with Client(client.url, batch_rows=2) as small:
        assert small.predict(made, long[:9], pivot=PIVOT).place.tolist() == [0, 1, 2]
    rates = np.random.default_rng(0).uniform(1, 9, 200)
    rows = pd.DataFrame({"actual": np.random.default_rng(1).poisson(rates), "predicted": rates})
    found = suggested(rows)
    assert (found["score"]["whole"], found["score"]["range"], found["pivot"]) == (
        True,
        [0, None],
        None,
    )
    assert suggested(rows - 3)["score"]["range"] is None


def test_a_recorded_total_is_settled_by_all_of_its_parts():
    old = weeks(20).query("issued > 2 or week - issued < 4")
    c = tiltproof.calibrate(old, ABSOLUTE, total=TOTAL, learn={"exclude": ["week"]})
    new, ids = weeks(1, first=20), {"id_column": TOTAL["by"]}
    c.predict(new.drop(columns="y"), record=True, **ids)
    outcomes = new[["store", "issued", "y"]]
    with pytest.raises(InputError, match=r"Row 4.*another count of parts"):
        c.report_outcomes(outcomes.drop(5), recorded=True, **ids)
    assert c.report_outcomes(outcomes, recorded=True, **ids).matched == 10
    assert c.add_rows(recorded=True).describe().rows == 210


def test_a_total_that_is_summed_already_says_how_many_parts_it_has(totals):
    new = weeks(1, stores=3)
    pd.testing.assert_frame_equal(totals.predict(summed(new).assign(parts=4)), totals.predict(new))
    assert totals.predict(summed(new)).note.notna().all()
    assert "uneven_totals" in totals.add_rows(new[1:]).describe().warning_codes


def test_no_parts_give_no_totals(totals):
    assert totals.predict([]) == []
    assert totals.predict(weeks(0)).empty


def dated(parts):
    days = {name: pd.to_datetime(7 * parts[name], unit="D") for name in ("issued", "week")}
    return parts.assign(**days)


def test_totals_whose_windows_overlap_get_a_warning():
    def warns(parts, total=TOTAL):
        made = tiltproof.calibrate(parts, ABSOLUTE, total=total).describe()
        return "totals_overlap" in made.warning_codes

    parts = weeks(40)
    assert warns(dated(parts))
    assert not warns(dated(parts[parts.issued % 4 == 0]))
    assert not warns(dated(parts[parts.week == parts.issued + 1]), {"by": ["week"]})
    assert warns(parts.assign(y=parts.groupby(["store", "week"]).y.transform("first")))
    assert not warns(parts.assign(week=parts.week - parts.issued))


@pytest.mark.parametrize("include_input", [False, True])
def test_a_file_of_totals_has_its_keys_as_they_were_written(client, include_input):
    parts = dated(weeks(8)).assign(store=lambda rows: rows.store.str.replace("s", "0"))
    files = {"file": ("parts.csv", parts.to_csv(index=False))}

    def post(path, request, **more):
        reply = httpx.post(
            client.url + path, files=files, data={"spec": json.dumps(request)}, **more
        )
        return reply.raise_for_status()

    post("/calibrate", {"name": "keys", "score": ABSOLUTE, "total": TOTAL})
    asked = {"calibration": "keys", "include_input": include_input}
    reply = post("/predict-set", asked, headers={"Accept": "text/csv"})
    found = pl.read_csv(reply.content, infer_schema=False)
    assert found.select("store", "issued").row(11) == ("01", "1970-01-08")


def test_a_total_of_another_size_points_to_the_columns_that_were_summed_by():
    by_store = tiltproof.calibrate(weeks(6, stores=30), ABSOLUTE, total={"by": ["store"]})
    note = by_store.predict(weeks(1, stores=1)).note.item()
    assert 'by "store": calibrate again with other columns in total.by' in note


def test_a_fan_of_fixed_sets_guesses_its_series(totals):
    fan = totals.fan(weeks(6, first=60), time="week")
    assert (fan.series, fan.show, len(fan.choices), len(fan.points)) == ("store", "s0", 10, 6)
    rows = dated(weeks(8, stores=3))
    fan = tiltproof.calibrate(rows, ABSOLUTE).fan(rows[::-1], time="week", show="s1")
    nearest = rows[rows.store == "s1"].drop_duplicates("week", keep="last")
    assert [point.outcome for point in fan.points] == nearest.y.tolist()
