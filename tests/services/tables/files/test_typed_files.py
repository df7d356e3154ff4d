import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tiltproof

SCORE = {"type": "absolute", "target": "y", "prediction": "p"}
CODES = pd.DataFrame({"Store": pd.Categorical([6, 7, 6]), "n": [1, 1, 2], "g": list("aba")})


def stream(frame, file):
    table = pa.table(frame)
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)


def without_pandas(frame, file):
    pq.write_table(pa.table(frame).replace_schema_metadata(), file)


@pytest.mark.parametrize(
    "write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather, stream, without_pandas]
)
def test_numbers_typed_as_categorical(read, write):
    file = io.BytesIO()
    write(CODES.astype({"g": "category"}), file)
    table = read(file.getvalue())
    assert table.categorical == {"Store"}
    assert table.column("store").numbers().tolist() == [6, 7, 6]
    assert table.materialised().take(np.array([0])).categorical == {"store"}


def test_dates_in_json_lines_are_milliseconds_where_a_date_is_needed(tmp_path):
    days = pd.date_range("1969-12-01", periods=200, freq="11D")
    rows = pd.DataFrame({"t": days, "y": np.arange(200) * 37 % 211, "p": 50})
    path = tmp_path / "rows.jsonl"
    rows.assign(t=days.as_unit("ms").astype(int)).to_json(path, orient="records", lines=True)
    conditions = ["month(t) > 6", 't >= "1972-03-01"']
    clean, ours = (tiltproof.calibrate(each, SCORE, conditions=conditions) for each in (rows, path))
    expected = pytest.approx(clean.predict(rows)["upper"].tolist())
    assert [each["upper"] for each in ours.predict(path)] == expected
    assert [each["upper"] for each in clean.predict(path)] == expected
    ours.save(tmp_path / "saved")
    assert tiltproof.load(tmp_path / "saved").predict(rows)["upper"].tolist() == expected


@pytest.mark.parametrize("number", [0, 17, 2024, 45352, 20240301, 1_709_251_200, 1.7e15])
@pytest.mark.parametrize("condition", ["month(t)", 't > "2024-01-01"'])
def test_other_numbers_are_not_dates(number, condition):
    rows = {"t": [number] * 20, "y": list(range(20)), "p": [0] * 20}
    with pytest.raises(tiltproof.TiltproofError, match="a date is needed"):
        tiltproof.calibrate(rows, SCORE, conditions=[condition])
