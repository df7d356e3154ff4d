"""Whatever a frame's column types, it is read or refused with an error of ours."""

import io
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import tiltproof
from tiltproof.client.tables import table_of
from tiltproof.library.resources import LIBRARY_LIMITS
from tiltproof.library.tables import read_table
from tiltproof.services.tables import table_from_json

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

ROWS = 40
SCORE = {"type": "absolute", "target": "y", "prediction": "p"}
RNG = np.random.default_rng(0)
WHOLE = RNG.integers(1, 4, ROWS)
GAPS = [None if row % 7 == 3 else each for row, each in enumerate(WHOLE.tolist())]
TIMES = pd.date_range("2024-03-01 22:00", periods=ROWS, freq="17h")
BASE = {"p": RNG.normal(size=ROWS), "y": RNG.normal(size=ROWS)}


def each(make):
    return [None if value is None else make(value) for value in GAPS]


NUMBERS = {
    **{kind: WHOLE.astype(kind) for kind in ("longdouble", ">f8", ">f4", ">i4", ">u8", "f2", "i1")},
    "sparse": pd.arrays.SparseArray(WHOLE, fill_value=1),
    "sparse float32": pd.arrays.SparseArray(WHOLE.astype("f4")),
    "decimal256": pa.array(map(Decimal, WHOLE.tolist()), pa.decimal256(50, 2)),
    "half": pa.array(WHOLE.astype("f2")),
    "runs": pa.RunEndEncodedArray.from_arrays(np.arange(1, ROWS + 1), WHOLE),
    "dictionary": pa.array(WHOLE).dictionary_encode(),
}
OTHERS = {
    "offset": TIMES.tz_localize("+05:30"),
    # pandas 2.2 cannot itself read a named zone of the latest dateutil.
    "dateutil": TIMES.tz_localize(
        "Asia/Tokyo" if pd.__version__.startswith("2.2.") else "dateutil/Asia/Tokyo"
    ),
    "period": TIMES.to_period("M"),
    "interval": pd.cut(WHOLE, 2),
    "complex": WHOLE * 1j,
    "long complex": WHOLE.astype("clongdouble"),
    "months": WHOLE.astype("m8[M]"),
    "far": (WHOLE * 10**5).astype("M8[Y]"),
    "big-endian times": TIMES.to_numpy().astype(">M8[us]"),
    "bytes": np.array([b"\xff", b"a"] * (ROWS // 2)),
    "void": np.zeros(ROWS, "V3"),
    "objects": np.array(each(lambda _: object())),
    "sets": np.array(each(lambda n: {n})),
    "mixed": np.array(each(lambda n: [None, 1, "a", date(2024, 1, 1)][n])),
    "huge": np.array(each(lambda n: 10 ** (200 * n))),
    "surrogate": np.array(each(lambda n: "\ud800" * n), object),
    "arrow offset": pa.array(GAPS, pa.timestamp("s", "-03:30")),
    "arrow no zone": pa.array(GAPS, pa.timestamp("s", "Mars/Base")),
    "arrow far": pa.array(each(lambda n: n * 10**14), pa.timestamp("s")),
    "arrow times": pa.array(each(time)),
    "arrow spans": pa.array(each(timedelta)),
    "arrow months": pa.array(each(lambda n: (n, 0, 0)), pa.month_day_nano_interval()),
    "arrow ragged": pa.array(each(lambda n: list(range(n)))),
    "arrow views": pa.array(each(lambda n: [n, 1]), pa.list_view(pa.int8())),
    "arrow map": pa.array(each(lambda n: [("a", n)]), pa.map_(pa.string(), pa.int8())),
    "arrow struct": pa.array(each(lambda n: {"a": n, "t": datetime(2024, 1, n)})),
    "arrow decimals": pa.array(each(lambda n: [Decimal(n)]), pa.list_(pa.decimal256(50, 2))),
    "arrow uuid": pa.array(each(lambda n: bytes([200 + n]) * 16), pa.uuid()),
    "arrow nulls": pa.nulls(ROWS),
    "polars int128": pl.Series(each(lambda n: n << 100), dtype=pl.Int128),
    "polars objects": pl.Series(each(lambda _: object()), dtype=pl.Object),
    "polars far": pl.Series(each(lambda n: n * 10**8)).cast(pl.Date),
    "polars enum": pl.Series(each(str), dtype=pl.Enum(["1", "2", "3"])),
}


def frames_with(values):
    """The column in each kind of table that can hold it."""
    if isinstance(values, pl.Series):
        return [pl.DataFrame(BASE | {"c": values})]
    if isinstance(values, pa.Array):
        wrapped = pd.arrays.ArrowExtensionArray(values)
        return [pa.table(BASE | {"c": values}), pd.DataFrame(BASE | {"c": wrapped})]
    frames = [BASE | {"c": values}]
    if getattr(values, "dtype", None) not in ("m8[M]", "V3"):
        kind = object if values.dtype == object else None
        frames.append(pd.DataFrame(BASE | {"c": pd.Series(values, dtype=kind)}))
    return frames


def read(data):
    return read_table(data, None, None, LIBRARY_LIMITS)


@pytest.mark.parametrize("kind", NUMBERS)
def test_numbers_of_any_type_are_read(kind):
    for frame in frames_with(NUMBERS[kind]):
        for table in (read(frame), table_from_json(table_of(frame).json())):
            assert table.column("c").numbers().tolist() == WHOLE.tolist()


def wide_frames():
    """For each kind of table, one with every column that it can hold, in a seeded order."""
    kinds, columns = NUMBERS | OTHERS, {}
    for name in np.random.default_rng(1).permutation(list(kinds)).tolist():
        for frame in frames_with(kinds[name]):
            columns.setdefault(type(frame), dict(BASE))[name] = frame["c"]
    return [pa.table(each) if kind is pa.Table else kind(each) for kind, each in columns.items()]


def test_no_column_blocks_a_request_that_does_not_use_it(client):
    expected = tiltproof.calibrate(BASE, SCORE).predict(BASE)["upper"].tolist()
    for frame in wide_frames():
        made = tiltproof.calibrate(frame, SCORE)
        client.calibrate(frame, SCORE, name="types")
        for sets in (made.predict(frame), client.predict("types", frame)):
            assert np.array(sets["upper"]).tolist() == expected
        made.report_outcomes(frame)
        client.report_outcomes("types", frame)
        assert tiltproof.load(made.add_rows(frame).export()).describe()["rows"] == 2 * ROWS


@pytest.mark.parametrize("kind", OTHERS)
def test_a_column_that_is_used_is_read_or_refused_by_name(kind):
    for frame in frames_with(OTHERS[kind]):
        for use in (lambda data: read(data).column("c"), lambda data: table_of(data).json()["c"]):
            try:
                outcome = len(use(frame))
            except tiltproof.InputError as error:
                outcome = error.places[0].column
            assert outcome in (ROWS, "c")


def test_a_needed_column_that_cannot_be_read_is_named(client):
    for calibrate in (tiltproof.calibrate, client.calibrate):
        with pytest.raises(tiltproof.InputError, match='Row 0, column "c"'):
            calibrate(BASE | {"c": OTHERS["objects"]}, SCORE, conditions=["c"])


def arrow_files(table):
    parquet, stream, file = io.BytesIO(), io.BytesIO(), io.BytesIO()
    pq.write_table(table, parquet)
    for opened, target in ((pa.ipc.new_stream, stream), (pa.ipc.new_file, file)):
        with opened(target, table.schema) as writer:
            writer.write_table(table)
    return [each.getvalue() for each in (parquet, stream, file)]


def test_files_with_types_that_polars_lacks_are_read(tmp_path):
    units = ["M", "Q", "Q-MAR", "Y", "Y-JUN", "W", "W-WED", "W-SAT", "D", "h", "min", "s"]
    frame = pd.DataFrame({unit: TIMES.to_period(unit) for unit in units} | {"t": OTHERS["offset"]})
    table = pa.table(frame).append_column("n", NUMBERS["decimal256"])
    for name in ("arrow map", "arrow decimals", "arrow uuid", "arrow ragged"):
        table = table.append_column(name, OTHERS[name])
    table = table.append_column("g", pa.array(map(str, WHOLE)))
    for content in arrow_files(table):
        (tmp_path / "rows").write_bytes(content)
        found = read(tmp_path / "rows").materialised()
        starts = {unit: frame[unit].dt.start_time for unit in units} | {"t": TIMES}
        for name, times in starts.items():
            assert found.column(name).dates().tolist() == [each.timestamp() for each in times]
        assert found.column("t").zoning.offsets.tolist() == [19_800] * ROWS
        assert found.column("n").numbers().tolist() == WHOLE.tolist()
        assert found.cells("g") == list(map(str, WHOLE))


@pytest.mark.parametrize("stored", [[[1], [1, 2], [1, 2, 3], None], [[1, 2]] * 4, [1, 2, 3, 4]])
@pytest.mark.parametrize("added", [[1], 5, "a"])
def test_an_unused_column_of_lists_does_not_block_added_rows(stored, added):
    made = tiltproof.calibrate(BASE | {"c": stored * (ROWS // 4)}, SCORE)
    assert made.add_rows([{"p": 0, "y": 1, "c": added}]).describe()["rows"] == ROWS + 1


def test_a_named_index_is_read_as_columns(client):
    flat = pd.DataFrame(BASE | {"g": WHOLE, "t": TIMES})
    indexed, options = flat.set_index(["g", "t"]), {"conditions": ["g > 1", "hour(t) > 11"]}
    expected = tiltproof.calibrate(flat, SCORE, **options).predict(flat)["upper"].tolist()
    client.calibrate(indexed, SCORE, name="indexed", **options)
    made = tiltproof.calibrate(indexed, SCORE, **options)
    for sets in (made.predict(indexed), client.predict("indexed", indexed)):
        assert sets["upper"].tolist() == pytest.approx(expected)
        assert sets.index.equals(indexed.index)
