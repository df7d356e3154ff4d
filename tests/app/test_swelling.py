"""Small requests that would take much memory are counted first, and refused."""

import io
import json

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from xlsxwriter import Workbook

import tiltproof
from tests.api import RAW, refusal
from tiltproof.app.settings import Settings

LONG, ROWS = "x" * 2_000, 2_000


@pytest.fixture
def settings(database_url):
    return Settings(database_url=database_url, max_body_mb=1, max_columns=100)


def written(kind, text):
    file, views = io.BytesIO(), pl.DataFrame({"t": [text]})[[0] * ROWS]
    plain = pa.table({"t": [text] * ROWS})
    match kind:
        case "parquet":
            pq.write_table(plain, file)
        case "parquet by prefix":
            pq.write_table(plain, file, use_dictionary=False, column_encoding="DELTA_BYTE_ARRAY")
        case "parquet lists":
            pq.write_table(pa.table({"t": [[{"inner": text}]] * ROWS}), file)
        case "parquet bytes":
            pq.write_table(pa.table({"t": [text.encode()] * ROWS}), file)
        case "parquet field names":
            pq.write_table(pa.table({"t": [{text: 1}] * ROWS}), file)
        case "arrow dictionary":
            views.cast(pl.Categorical).write_ipc(file)
        case "arrow views":
            views.write_ipc_stream(file)
        case _:
            with Workbook(file) as book:
                sheet = book.add_worksheet()
                sheet.write_row(0, 0, ["t", "n"])
                sheet.write_column(1, 1, range(ROWS))
                if kind == "shared strings":
                    sheet.write_column(1, 0, [text] * ROWS)
                else:
                    sheet.merge_range(1, 0, ROWS, 0, text)
    return file.getvalue()


@pytest.mark.parametrize(
    "kind",
    [
        *("parquet", "parquet by prefix", "parquet lists", "parquet bytes", "parquet field names"),
        *("arrow dictionary", "arrow views", "shared strings", "merged cells"),
    ],
)
def test_a_long_text_counts_on_every_row_that_repeats_it(api, kind):
    def echo(text):
        spec = json.dumps({"calibration": "c", "include_input": True, "id_column": "t"})
        parts = {"file": ("f", written(kind, text)), "spec": (None, spec)}
        return api.http.post("/predict-set", files=parts, headers={"Accept": "text/csv"})

    api.calibrate({"s": list(range(20))})
    assert echo("short").text.count("short") == ROWS
    assert "expands" in refusal(echo(LONG), 413)["detail"]


def test_an_import_counts_its_texts_too(api, tmp_path):
    rows = {"s": list(range(ROWS)), "t": [LONG, "b"] * (ROWS // 2)}
    tiltproof.calibrate(rows, RAW, conditions=["t"]).save(path := tmp_path / "c.tiltproof")
    refusal(api.http.post("/calibrations/c/import", content=path.read_bytes()), 413)


def test_long_labels_count_on_every_row(api):
    score = {"type": "lac", "target": "y", "probabilities": "p", "labels": [LONG, "b"]}
    api.calibrate([{"y": LONG, "p": [0.6, 0.4]}] * 20, score)
    rows = [{"p": [0.7, 0.3]}] * ROWS
    assert api.predict(rows[:300])[-1]["labels"] == [LONG]
    assert "labels" in refusal(api.try_predict(rows), 413)["detail"]
    refusal(api.try_predict(rows[:300], alphas=[0.1, 0.2]), 413)


def test_fourier_features_of_a_long_vector_are_refused(api):
    smooth = {"type": "rbf", "columns": ["v"], "features": 2_048, "lambda": 0.1}
    response = api.try_calibrate([{"s": 1, "v": [0] * 40_000}] * 2, smooth=smooth)
    assert "at most 500 features" in refusal(response, 413)["detail"]


def test_gaps_count_as_the_cells_that_they_become(api):
    data = {"s": [1] * ROWS, "v": [[0] * 40_000] + [None] * (ROWS - 1)}
    assert "lack a vector" in refusal(api.try_calibrate(data), 413)["detail"]
    api.calibrate({"s": list(range(20))})
    body = {"calibration": "c", "include_input": True, "data": [{f"c{n}": 1} for n in range(200)]}
    refusal(api.http.post("/predict-set", json=body, headers={"Accept": "text/csv"}), 413)
