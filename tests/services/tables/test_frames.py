from datetime import date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import polars as pl
import pytest

from tiltproof.services.tables import Table
from tiltproof.services.tables.frames import column_from_series
from tiltproof.services.tables.from_json import column_from_values
from tiltproof.services.tables.stacking import stacked
from tiltproof.services.tables.stored import decode_table, encode_table

MOMENT = datetime(2024, 3, 1, 23, 30, 0, 123456)


@pytest.mark.parametrize(
    ("series", "sent"),
    [
        (pl.Series([date(1969, 3, 1), None]), ["1969-03-01T00:00:00", None]),
        (pl.Series([MOMENT], dtype=pl.Datetime("ns")), ["2024-03-01 23:30:00.123456"]),
        (pl.Series([MOMENT]).dt.replace_time_zone("Asia/Tokyo"), [f"{MOMENT}+09:00"]),
        (pl.Series([time(9, 30), None]), ["09:30:00", None]),
        (pl.Series([timedelta(seconds=1.5), None]), [1.5, None]),
        (pl.Series([[1, 2], None, [3], [4, None]]), [[1, 2], None, [3], [4, None]]),
        (pl.Series([[1, 2], None], dtype=pl.Array(pl.Int8, 2)), [[1, 2], None]),
        (pl.Series([["a"], None]), [["a"], None]),
        (pl.Series([Decimal("0.10"), Decimal("1.00"), None]), [0.1, "1", None]),
        (pl.Series(["a", None, "1.0"], dtype=pl.Categorical), ["a", None, 1]),
        (pl.Series(["a"], dtype=pl.Enum(["b", "a"])), ["a"]),
        (pl.Series([None, None]), [None, None]),
        (pl.Series([b"a", None]), ["a", None]),
        (pl.Series([{"a": 1}, None]), [{"a": 1}, None]),
        (pl.Series([2**53 + 1, None, 1]), [2**53 + 1, None, 1.0]),
        (pl.Series([0.1, 1, None, np.nan], dtype=pl.Float32), [0.1, "1", None, None]),
    ],
)
def test_every_type_has_the_levels_of_its_json_also_when_stored_and_stacked(series, sent):
    def levels(column):
        codes, names = column.levels()
        return [names[code] for code in codes]

    ours, theirs = (
        Table({"x": column}, len(sent))
        for column in (column_from_series(series), column_from_values(sent))
    )
    expected = levels(theirs.column("x"))
    assert levels(ours.column("x")) == expected
    assert levels(decode_table(encode_table(ours)).column("x")) == expected
    assert levels(decode_table(encode_table(stacked(ours, theirs))).column("x")) == expected * 2
    np.testing.assert_array_equal(ours.column("x").dates(), theirs.column("x").dates())
