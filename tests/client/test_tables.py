import json
import subprocess
import sys
from datetime import date, datetime
from decimal import Decimal
from math import inf, nan

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from tests.processes import ROOT
from tiltproof_client import ApiError, TiltproofError
from tiltproof_client.tables import table_of

NOON = ["2024-03-01T12:00:00", None]


@pytest.mark.parametrize(
    ("column", "sent"),
    [
        (pd.Series([2**60 + 1, pd.NA], dtype="Int64"), [2**60 + 1, None]),
        (pd.Series([True, None], dtype="boolean"), [True, None]),
        (pd.Series(["007", None], dtype="category"), ["007", None]),
        (pd.Series([2**60 + 1, None], dtype="Int64").astype("category"), [2**60 + 1, None]),
        (pd.Series(pd.to_datetime(NOON)), NOON),
        (pd.Series(pd.to_datetime(NOON, utc=True)), [NOON[0] + "+00:00", None]),
        (pd.Series([np.array([1.0, nan]), None]), [[1.0, None], None]),
        (pd.Series(pd.to_timedelta(["90s", None])), [90.0, None]),
        (np.array(NOON, "datetime64[ns]"), NOON),
        ([np.datetime64(NOON[0], "ns"), np.datetime64("NaT", "ns")], NOON),
        (np.array([0.1, nan, -inf], np.float32), [0.1, None, -inf]),
        (pd.Series([0.7, None], dtype="float32"), [0.7, None]),
        (pd.Series([0.7, None], dtype="Float32"), [0.7, None]),
        (pl.Series([0.7, None], dtype=pl.Float32), [0.7, None]),
        (np.array([2**64 - 1, 1], np.uint64), [str(2**64 - 1), 1]),
        (np.ma.array([1, 2], mask=[False, True]), [1, None]),
        (np.eye(2), [[1.0, 0.0], [0.0, 1.0]]),
        (pl.Series([datetime(2024, 3, 1, 12), None]), NOON),
        (pl.Series([date(2024, 3, 1)]), ["2024-03-01"]),
        (pl.Series(["a", None], dtype=pl.Categorical), ["a", None]),
        (pl.Series([[1, 2], None], dtype=pl.Array(pl.Int8, 2)), [[1, 2], None]),
        ([Decimal("1.5"), Decimal(10**30), np.True_, np.str_("a")], [1.5, str(10**30), True, "a"]),
    ],
)
def test_cells_are_sent_as_they_are_meant(column, sent):
    assert json.dumps(table_of({"c": column}).json()) == json.dumps({"c": sent})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.eye(2), "columns="),
        ({"a": 1}, r"give \[row\]"),
        ({"a": [1], "b": [1, 2]}, "differ in length"),
        ({"a": pd.Series([1], [0]), "b": pd.Series([1], [1])}, "different indexes"),
        (pd.DataFrame([[1, 2]], columns=[1, "1"]), "Two columns"),
        ({"a": [1, object()]}, 'Row 1, column "a"'),
    ],
)
def test_doubtful_tables_are_refused(data, message):
    with pytest.raises(TiltproofError, match=message):
        table_of(data).json()


def test_each_kind_comes_back_with_the_servers_own_numbers(client, made, rows, tmp_path):
    rows = rows[:20]
    records = rows.to_dict("records")
    request = {"calibration": made["name"], "data": records, "seed": 1}
    expected = [r["upper"] for r in client._transport.post("/predict-set", request)["results"]]
    arrays = {name: rows[name].to_numpy() for name in rows}
    for data in (rows, pl.DataFrame(records), pa.table(arrays), arrays, rows.to_dict("list")):
        sets = client.predict(made, data, seed=1)
        assert type(sets) is type(data)
        assert np.asarray(sets["upper"]).tolist() == expected
    assert client.predict(made, rows).index.equals(rows.index)
    assert client.predict(made, rows.to_records(), seed=1)["upper"].tolist() == expected
    matrix = client.predict(made, rows.to_numpy(), columns=rows.columns, seed=1)
    assert matrix["upper"].tolist() == expected
    rows.to_csv(tmp_path / "rows.csv", index=False)
    for data in (records, tmp_path / "rows.csv"):
        assert [result["upper"] for result in client.predict(made, data, seed=1)] == expected
    assert list(client.predict(made, rows[:0])) == ["lower", "upper", "status", "reason", "note"]


def test_no_bound_is_a_finite_guess(client, made, rows):
    data = pd.DataFrame({"g": ["new", "a"], "x": 2, "p": [0, inf], "unused": object()})
    # Without a seed, one draw in ten would make the first set empty.
    sets = client.predict(made, data, invalid_rows="skip", seed=1)
    assert sets.status.tolist() == ["unbounded", "invalid"]
    assert "inf" in sets.reason[1]
    np.testing.assert_array_equal(sets[["lower", "upper"]], [[-inf, inf], [nan, nan]])

    score = {"type": "quantile", "target": "y", "lower": "columns", "upper": "data"}
    wide = client.calibrate({"y": rows.y, "columns": rows.y - 9, "data": rows.y + 9}, score)
    [empty] = client.predict(wide, [{"columns": 0, "data": 1}])
    assert empty["status"] == "empty"
    assert np.isnan([empty["lower"], empty["upper"]]).all()

    raw = client.calibrate({"s": range(1, 100)}, {"type": "raw", "column": "s"})
    [one_sided] = client.predict(raw, [{"other": 1}])
    assert (one_sided["lower"], one_sided["upper"]) == (-inf, 90)


def test_labels_and_ids_keep_their_types(client):
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": np.array([3, 4])}
    made = client.calibrate({"y": [3] * 30, "p": np.tile([0.8, 0.2], (30, 1))}, score)
    data = pl.DataFrame({"p": [[0.5, 0.5], None, [0.1, 0.9]], "n": [2**64 - 1, 1, 2]}, strict=False)
    sets = client.predict(made, data, id_column="n", invalid_rows="skip")
    assert sets["labels"].to_list() == [[], None, [4]]
    assert sets["id"].equals(data["n"])


def test_a_missing_column_gets_the_nearest_name(client, made, rows):
    with pytest.raises(ApiError, match=r'no column "x".*"X"'):
        client.predict(made, rows.rename(columns={"x": "X"}))


def test_records_need_no_other_library_and_nothing_of_the_server(url, made):
    code = (
        "import sys; from tiltproof_client import Client\n"
        "print(Client().predict('é made', [{'g': 'a', 'x': 2, 'p': 0}])[0]['status'], *sys.modules)"
    )
    settings = {"TILTPROOF_URL": url, "TILTPROOF_API_KEY": "secret"}
    command = [sys.executable, "-c", code]
    output = subprocess.check_output(command, cwd=ROOT / "client", env=settings, timeout=60)
    status, *modules = output.decode().split()
    assert status == "ok"
    assert not {"numpy", "pandas", "polars", "sklearn", "tiltproof"} & set(modules)
