import gzip
import io
import random
from dataclasses import replace
from datetime import datetime
from functools import partial

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from tiltproof.services.common.errors import (
    InvalidError,
    MalformedError,
    ServiceError,
    TooLargeError,
)
from tiltproof.services.common.limits import LIMITS

COLUMNS = {"y": [0.1234567890123456, None, 1e-12], "g": ["NA", "007", "a"], "b": [True] * 3}


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True, "default_date_format": "d/m/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for place, row in rows.items():
                sheet.write_row(place, row)
    return file.getvalue()


def by_pyarrow(open_writer, frame, file):
    table = pa.table(frame.to_dict(as_series=False))
    with open_writer(file, table.schema) as writer:
        writer.write_table(table)


LZ4 = pa.ipc.IpcWriteOptions(compression="lz4")
WRITERS = {
    "parquet": pl.DataFrame.write_parquet,
    "pyarrow parquet": partial(by_pyarrow, pq.ParquetWriter),
    "arrow": partial(pl.DataFrame.write_ipc, compression="zstd"),
    "stream": pl.DataFrame.write_ipc_stream,
    "pyarrow file": partial(by_pyarrow, partial(pa.ipc.new_file, options=LZ4)),
    "pyarrow stream": partial(by_pyarrow, partial(pa.ipc.new_stream, options=LZ4)),
    "excel": lambda frame, file: file.write(
        workbook(s={f"A{n}": row for n, row in enumerate([frame.columns, *frame.rows()], 1)})
    ),
    "gzip": lambda frame, file: file.write(gzip.compress(frame.write_csv().encode())),
    "lines": pl.DataFrame.write_ndjson,
}


def written(kind, columns):
    file = io.BytesIO()
    WRITERS[kind](pl.DataFrame(columns), file)
    return file.getvalue()


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_gives_the_same_table(cells, kind):
    assert cells(written(kind, COLUMNS), filename="wrong.csv") == COLUMNS


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("limit", [{"rows": 2}, {"columns": 2}, {"cells": 8}])
def test_limits(read, kind, limit):
    with pytest.raises(TooLargeError):
        read(written(kind, COLUMNS), limits=replace(LIMITS, **limit))


@pytest.mark.parametrize("kind", [kind for kind in WRITERS if kind not in ("lines", "stream")])
def test_a_file_that_expands_too_far(read, kind):
    content = written(kind, {"x": [f"{row}{'a' * 5_000}" for row in range(100)]})
    assert len(content) < 100_000
    with pytest.raises(TooLargeError, match="expands"):
        read(content, most_bytes=100_000)


@pytest.mark.parametrize(
    "rows",
    [{"A1": ["a"], "ZZ1000000": [1]}, {f"A{n}": ["a" * 30_000] for n in range(1, 1_000)}],
    ids=["far cell", "shared text"],
)
def test_a_small_workbook_that_fills_memory(read, rows):
    with pytest.raises(TooLargeError):
        read(workbook(s=rows))


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_gives_an_error_for_the_sender(read, kind):
    content, draw = written(kind, COLUMNS), random.Random(0)
    with pytest.raises(MalformedError):
        read(content[:-20])
    for _ in range(15):
        changed = bytearray(content)
        changed[draw.randrange(len(changed))] = draw.randrange(256)
        try:
            read(bytes(changed)).materialised()
        except ServiceError as error:
            assert error.detail  # noqa: PT017


def test_no_damaged_byte_of_a_parquet_footer_ends_the_process(read):
    file = io.BytesIO()
    pq.write_table(pa.table({"y": [1.0, None], "g": ["a", "b"]}), file, store_schema=False)
    content, refused = file.getvalue(), 0
    end = len(content) - 8
    for place in range(end - int.from_bytes(content[-8:-4], "little"), end):
        try:
            read(content[:place] + b"\0" + content[place + 1 :])
        except ServiceError:
            refused += 1
    assert refused > 100


def test_a_tiny_parquet_file_of_long_lists(read):
    file = io.BytesIO()
    pq.write_table(pa.table({"x": [[0] * 200_000]}), file)
    assert pq.read_metadata(file).row_group(0).total_byte_size < 1_000
    with pytest.raises(TooLargeError, match="200,000 values"):
        read(file.getvalue(), limits=replace(LIMITS, cells=100_000))


def test_a_sheet_as_people_lay_it_out(read):
    rows = {
        "B2": ["Report"],
        "B4": ["x", "code", "t"],
        "B5": [1.234, "007", datetime(2024, 1, 2, 3, 4)],
        "B7": ["2,5", 7, datetime(2024, 1, 3)],
    }
    table = read(workbook(data=rows, empty={}), decimal=",")
    assert table.names == ["x", "code", "t"]
    assert table.lines.tolist() == [5, 7]
    assert (table.cells("x"), table.cells("code")) == ([1.234, 2.5], ["007", "7"])
    assert table.cells("t")[0].startswith("2024-01-02")


def test_several_sheets(read, cells):
    content = workbook(one={"A1": ["a"], "A2": [1]}, two={"A1": ["b"], "A2": [2]})
    with pytest.raises(InvalidError, match='"sheet": "one"'):
        read(content).column("a")
    with pytest.raises(InvalidError, match='Did you mean "two"'):
        read(content, sheet="Two")
    assert cells(content, sheet="two") == {"b": [2]}
