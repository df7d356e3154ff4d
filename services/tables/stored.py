"""The stored form of a table: a Parquet file.

Columns are named by position, since users' names may be anything. The file's metadata holds
their real names and kinds, under the key `tiltproof`.
"""

import io

import orjson
import polars as pl
import pyarrow.parquet as pq

from tiltproof.services.tables import Table
from tiltproof.services.tables.files.parquet import metadata_of
from tiltproof.services.tables.frames import column_from_series, series_from_column

FORMAT = 1
KEY = b"tiltproof"


def encode_table(table: Table) -> bytes:
    columns = {name: table.exactly(name) for name in table.names}
    frame = pl.DataFrame(
        {f"c{place}": series_from_column(column) for place, column in enumerate(columns.values())}
    )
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
    columns = {
        name: column_from_series(series, kind)
        for (name, kind), series in zip(header["columns"], frame.get_columns(), strict=True)
    }
    return Table(columns, frame.height)
