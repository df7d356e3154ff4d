"""A table that tiltproof writes reads back as it was."""

import numpy as np
import polars as pl
import pytest

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.tables.frames import table_from_frame
from tiltproof.services.tables.table import Dialect
from tiltproof.services.tables.writing import write_frame

SEEDS = 5
PIECES = [*"-@=+'\" ,;|#\t\n", "none", "home", "NA", "007", "1.50", "é", "<r>", "Total", "true"]
FORMATS = [
    *(("csv", Dialect(*each)) for each in [",.", ";,", "\t.", ",,", "|."]),
    *((kind, None) for kind in ("xlsx", "parquet", "arrow", "arrow stream")),
]


def made_up(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.integers(1, 12))

    def text():
        return "".join(rng.choice(PIECES, rng.integers(1, 4)))

    seconds = pl.Series(rng.integers(0, 2 * 10**9, rows))
    times = (seconds * 10**6).cast(pl.Datetime("us"))
    columns = {
        "level": [text() for _ in range(rows)],
        rng.choice(["- none", "@home", "'=x", "a b"]): [text() for _ in range(rows)],
        "number": rng.normal(size=rows) * 10.0 ** rng.integers(-9, 9),
        "small": pl.Series(rng.random(rows), dtype=pl.Float32),
        "id": rng.integers(-(2**62), 2**62, rows) >> rng.integers(0, 60),
        "flag": rng.random(rows) < 0.5,
        "day": times.dt.date(),
        "time": times,
        "zoned": times.dt.replace_time_zone("UTC").dt.convert_time_zone("America/St_Johns"),
        "span": (seconds * 1_000).cast(pl.Duration("ms")),
        "clock": times.dt.time(),
        "vector": rng.normal(size=(rows, 2)).tolist(),
    }
    frame = pl.DataFrame({str(name): values for name, values in columns.items()})
    gaps = [
        pl.when(pl.Series(rng.random(rows) < 0.85)).then(pl.col(n)).alias(n) for n in frame.columns
    ]
    return frame.select(*gaps, status=pl.lit("ok"))


@pytest.mark.parametrize(("kind", "dialect"), FORMATS)
def test_a_written_table_reads_back_as_it_was(read, kind, dialect):
    for seed in range(SEEDS):
        frame = made_up(seed)
        # A calibration tells a later file which of its columns are text.
        found = read(write_frame(frame, kind, dialect), text_columns=frame.columns[:2])
        expected = table_from_frame(frame)
        assert found.names == expected.names, seed
        for name in expected.names:
            assert found.cells(name) == expected.cells(name), (seed, name)
        if frame["zoned"].count():
            offsets = (table.column("zoned").zoning.offsets for table in (found, expected))
            np.testing.assert_array_equal(*offsets)


@pytest.mark.parametrize(
    "footer", ["Source: pricing team", "Source: pricing, 2024", "Source: us,,", "Made by us\n\n"]
)
@pytest.mark.parametrize("rows", ["g,y,p\na,1,2\nb,3,4\n", "y,p,g\n1,2,a\n3,4,b\n"])
def test_one_footer_line_is_left_out_with_a_warning(read, rows, footer):
    table = read(rows + footer)
    assert table.cells("y") == [1, 3]
    assert "Line 4" in table.notes[0]
    assert "footer" in table.notes[0]


@pytest.mark.parametrize("last", ["5", "Oslo", "New York,5"])
def test_a_row_that_is_cut_short_is_no_footer(read, last):
    with pytest.raises(InvalidError, match="Line 4 has"):
        read("g,y,p\na,1,2\nb,3,4\n" + last)


def test_json_lines_in_a_markdown_fence_are_read(cells):
    assert cells('```jsonl\n{"y": 1}\n{"y": 2}\n```\n') == {"y": [1, 2]}
