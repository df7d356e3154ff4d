"""Read the files that users bring."""

import io

import polars as pl

from schemas.files import FileOptions
from services.limits import Limits
from services.tables.frames import table_from_frame
from services.tables.table import Table


def read_file(
    content: bytes, filename: str, options: FileOptions, limits: Limits, most_bytes: int
) -> Table:
    read = pl.read_parquet if content.startswith(b"PAR1") else pl.read_csv
    return table_from_frame(read(io.BytesIO(content)))
