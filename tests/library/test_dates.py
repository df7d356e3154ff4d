"""Zones, the order of day and month, and periods, in the library and over HTTP."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tiltproof
from tiltproof.services.model.conditions import Design
from tiltproof.services.tables import Faults, table_from_json
from tiltproof.services.tables.frames import table_from_frame

YORK = "America/New_York"
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}


def values(expression, table):
    return Design.learn([expression], table).features(Faults(table))[:, 1]


def evenings(zone=YORK):
    """Every seventh hour of a year, with errors that are large from 18:00."""
    rng = np.random.default_rng(0)
    t = pd.date_range("2024-01-01", periods=1200, freq="7h", tz=zone)
    p = rng.normal(size=len(t))
    return pd.DataFrame({"t": t, "p": p, "y": p + rng.normal(0, np.where(t.hour >= 18, 9, 1))})


def upper(sets):
    return (
        [row["upper"] for row in sets] if isinstance(sets, list) else list(np.array(sets["upper"]))
    )


def test_two_zoned_times_are_as_far_apart_as_the_time_that_passed():
    starts = ["2024-03-09 12:00", "2024-11-02 12:00", "2024-03-10 00:00", "2024-11-03 00:00"]
    issued = pd.DatetimeIndex(starts, tz=YORK)
    later = (issued[:2] + pd.Timedelta(hours=24)).append(issued[2:] + pd.DateOffset(days=1))
    frame = pd.DataFrame({"t": later, "issued": issued, "utc": issued.tz_convert("UTC")})
    texts = {name: [each.isoformat() for each in frame[name]] for name in frame}
    for table in (table_from_frame(pl.from_pandas(frame)), table_from_json(texts)):
        assert values("t - issued", table).tolist() == [1, 1, 1, 1]
        assert values("(t - utc) * 24", table).tolist() == pytest.approx([24, 24, 23, 25])
        assert values("(issued == utc) + (issued >= utc) + 0", table).tolist() == [2] * 4


@pytest.mark.filterwarnings("ignore:The condition .* is constant")
def test_stored_rows_keep_their_offsets(client, tmp_path):
    rows = evenings().assign(issued=lambda frame: frame.t - pd.Timedelta(hours=72))
    rows = rows[~rows.t.dt.hour.isin([0])]
    rows.to_csv(tmp_path / "rows.csv", index=False)
    conditions = ["category(t - issued)"]
    made = tiltproof.calibrate(tmp_path / "rows.csv", SCORE, conditions=conditions, seed=1)
    plain = upper(tiltproof.calibrate(rows, SCORE, seed=1).predict(rows))
    assert upper(tiltproof.load(made.export()).predict(rows)) == pytest.approx(plain)
    client.calibrate(rows[:600], SCORE, name="horizons", conditions=conditions, seed=1)
    client.add_rows("horizons", rows[600:])
    assert upper(client.predict("horizons", rows)) == pytest.approx(plain)


def test_later_times_are_read_on_the_calibrations_clock(client, tmp_path):
    rows = evenings()
    options = {"conditions": ["hour(t) >= 18"], "seed": 1}
    made = tiltproof.load(tiltproof.calibrate(rows, SCORE, **options).export())
    client.calibrate(rows, SCORE, name="evenings", **options)
    new = rows[::25].drop(columns="y")
    right = upper(made.predict(new))
    assert ((np.array(right) - new.p > 5) == (new.t.dt.hour >= 18)).all()
    forms = [new.assign(t=new.t.dt.tz_localize(None))]
    forms.append(new.assign(t=new.t.dt.as_unit("ms").astype("int64")))
    for place, zone in enumerate(["Asia/Tokyo", "UTC", "+05:30"]):
        moved = new.assign(t=new.t.dt.tz_convert(zone))
        csv, parquet = tmp_path / f"{place}.csv", tmp_path / f"{place}.parquet"
        moved.rename(columns={"t": "T"}).to_csv(csv, index=False)
        moved.to_parquet(parquet)
        forms += [moved, pa.table(moved), moved.to_dict("records"), csv, parquet]
    for form in forms:
        assert upper(made.predict(form)) == pytest.approx(right)
        assert upper(client.predict("evenings", form)) == pytest.approx(right)
    ones = [client.predict("evenings", moved[row : row + 1]) for row in range(8)]
    assert upper(pd.concat(ones)) == pytest.approx(right[:8])


def test_an_offset_alone_allows_for_summer_and_warns_of_another_clock():
    rows = evenings()
    texts = rows.assign(t=rows.t.map(pd.Timestamp.isoformat))
    made = tiltproof.calibrate(texts[:220], SCORE, conditions=["hour(t) >= 18"])
    july = made.predict([{"t": "2024-07-01T18:30-04:00", "p": 0}])
    assert upper(july)[0] > 5
    with pytest.warns(tiltproof.TiltproofWarning, match=r"moved to the calibration's -05:00"):
        tokyo = made.predict([{"t": "2024-01-02T08:30+09:00", "p": 0}])
    assert upper(tokyo) == upper(july)


def test_a_calibration_remembers_that_the_day_is_first(client, tmp_path):
    rows = evenings(None).assign(y=lambda frame: frame.p + frame.t.dt.month * np.sin(frame.index))
    rows.to_csv(tmp_path / "rows.csv", index=False, date_format="%d/%m/%Y")
    (tmp_path / "new.csv").write_text("t,p\n01/11/2024,0\n")
    options = {"conditions": ["category(month(t))"], "seed": 1}
    made = tiltproof.load(tiltproof.calibrate(tmp_path / "rows.csv", SCORE, **options).export())
    client.calibrate(tmp_path / "rows.csv", SCORE, name="day-first", **options)
    january, november = upper(made.predict({"t": ["2024-01-11", "2024-11-01"], "p": [0, 0]}))
    assert upper(made.predict(tmp_path / "new.csv")) == [november]
    assert upper(client.predict("day-first", tmp_path / "new.csv")) == [november]
    assert upper(made.predict(tmp_path / "new.csv", file={"day_first": False})) == [january]


def test_a_period_is_its_start_where_a_date_is_needed():
    written = [
        "Jan 2010",
        "Jan-10",
        "Mar-2018",
        "2010-Q1",
        "Q3 2011",
        "2012Q4",
        "2013-05",
        "Sept 1999",
    ]
    table = table_from_json({"t": written})
    months = [201001, 201001, 201803, 201001, 201107, 201210, 201305, 199909]
    assert values("100 * year(t) + month(t)", table).tolist() == months
    assert values('t >= "Jul 2011"', table).tolist() == [0, 0, 1, 0, 1, 1, 1, 0]
    assert table.cells("t") == written
    days = table_from_json({"t": [f"Jan-{day}" for day in range(10, 20)]})
    assert np.isnan(days.column("t").dates()).all()


def test_traffic_with_serial_numbers_for_dates_is_refused():
    rows = evenings(None)[:200]
    made = tiltproof.calibrate(rows, SCORE, conditions=["hour(t) >= 18"])
    with pytest.raises(tiltproof.InputError, match="45292 is not a date"):
        made.coverage(traffic=rows.assign(t=45_292 + rows.index))
