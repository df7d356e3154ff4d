"""A million rows as files, over HTTP: Parquet in and out, and a calibration from CSV."""

from collections.abc import Iterator

from benchmarks.report import Row

ROWS = 1_000_000
BOUNDARY = "8f1c0b6e5d7a4392b6e0c1d2a3f45678"
CSV_MEMORY = 2e9


def measure() -> Iterator[Row]:
    yield from _predict()
    yield _calibrate()
