"""The stored form of a table: a Parquet file.

Columns are named by position, since users' names may be anything. The file's metadata holds
their real names and kinds, under the key `tiltproof`. Zoned times have their offsets from UTC in
a further column, after all the others.
"""

import io

import orjson
import polars as pl
import pyarrow.parquet as pq

from tiltproof.services.tables import Table
from tiltproof.services.tables.files.parquet import metadata_of
from tiltproof.services.tables.frames import column_from_series, series_from_column
from tiltproof.services.tables.zones import Zoning

FORMAT = 1
KEY = b"tiltproof"


def encode_table(table: Table) -> bytes:
    columns = {name: table.exactly(name) for name in table.names}
    frame = pl.DataFrame(
        {f"c{place}": series_from_column(column) for place, column in enumerate(columns.values())}
    )
    for place, column in enumerate(columns.values()):
        if column.zoning is not None:
            frame = frame.with_columns(pl.Series(f"o{place}", column.zoning.offsets))
    header = {"format": FORMAT, "columns": [[name, each.kind] for name, each in columns.items()]}
    file = io.BytesIO()
    # Before 1.30, polars can neither write nor read a file's metadata.
    noted = frame.to_arrow().replace_schema_metadata({KEY: orjson.dumps(header)})
    texts = [series.name for series in frame.get_columns() if series.dtype == pl.String]
    pq.write_table(noted, file, compression="lz4", write_statistics=False, use_dictionary=texts)
    return file.getvalue()


def decode_table(content: bytes) -> Table:
    header = orjson.loads(metadata_of(content)[KEY])
    frame = pl.read_parquet(io.BytesIO(content))
    stored, columns = frame.to_dict(), {}
    for place, (name, kind) in enumerate(header["columns"]):
        column = columns[name] = column_from_series(stored[f"c{place}"], kind)
        if f"o{place}" in stored:
            column.zoning = Zoning(stored[f"o{place}"].to_numpy())
    return Table(columns, frame.height)
