"""Read Arrow and Parquet with types that polars lacks, such as pandas' periods.

pyarrow reads those files, and each such column becomes one of a plainer type.
"""

import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import orjson
import polars as pl

from tiltproof.services.tables.periods import MONTH_NUMBERS

_NAME, _SETTINGS = b"ARROW:extension:name", b"ARROW:extension:metadata"
_FOREIGN = re.compile(
    r"decimal256|tz=(?:[-+]|GMT[-+]|UTC[-+]|tzfile|dateutil)|extension<|halffloat|_interval"
    r"|_union<|run_end_encoded|list_view<"
)
_UNITS = {"D": "D", "H": "h", "h": "h", "T": "m", "min": "m", "S": "s", "s": "s"}
_UNITS |= {"L": "ms", "ms": "ms", "U": "us", "us": "us", "N": "ns", "ns": "ns"}
_WEEKDAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"]


def is_foreign(kind: Any) -> bool:
    """Whether an Arrow type is or holds one that polars lacks."""
    return _FOREIGN.search(str(kind)) is not None


def foreign_schema(message: bytes) -> Any:
    """The schema at the start of a stream, if it has such a type. Otherwise None."""
    import pyarrow as pa

    try:
        schema = pa.ipc.read_schema(pa.py_buffer(message))
        foreign = any(is_foreign(each.type) or _NAME in (each.metadata or {}) for each in schema)
    except (pa.ArrowException, OSError, ValueError):
        return None  # polars then says what is wrong with the file
    return schema if foreign else None


def foreign_parquet(content: bytes, schema: Any) -> pl.DataFrame:
    import pyarrow.parquet as pq

    texts = [field.name for field in schema if str(field.type).endswith(("string", "binary"))]
    with _arrows_faults():
        # As dictionaries, texts are not copied for each cell before their size is checked.
        return _frame(pq.ParquetFile(io.BytesIO(content), read_dictionary=texts).read())


def foreign_arrow(content: bytes, is_file: bool) -> pl.DataFrame:
    import pyarrow as pa

    with _arrows_faults():
        return _frame((pa.ipc.open_file if is_file else pa.ipc.open_stream)(content).read_all())


@contextmanager
def _arrows_faults() -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except pa.ArrowException as error:
        raise ValueError(error) from None


def _frame(table: Any) -> pl.DataFrame:
    import pyarrow as pa

    table.validate(full=True)
    columns = [_plain(*pair) for pair in zip(table.schema, table.columns, strict=True)]
    return pl.DataFrame(pa.table(columns, names=table.column_names))


def _plain(field: Any, column: Any) -> Any:
    import pyarrow as pa

    kind, noted = field.type, field.metadata or {}
    name, settings = noted.get(_NAME, b"").decode(), noted.get(_SETTINGS, b"")
    if isinstance(kind, pa.BaseExtensionType):  # a library in this process has registered it
        name = kind.extension_name
        settings = kind.__arrow_ext_serialize__() if name == "pandas.period" else b""
        kind = kind.storage_type
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], kind)
    if name == "pandas.period":
        starts = _starts(column.fill_null(0).to_numpy(), json.loads(settings)["freq"])
        return pa.array(starts.astype("datetime64[us]"), mask=column.is_null().to_numpy())
    if not is_foreign(kind):
        return column
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if pa.types.is_decimal(kind):
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind):
        moments = column.cast(pa.timestamp("us", kind.tz), safe=False).to_pylist()
        return pa.array([each and each.isoformat() for each in moments], pa.string())
    cells = column.to_pylist()
    try:
        inferred = pa.array(cells)
    except (pa.ArrowException, OverflowError):
        inferred = None
    if inferred is not None and not is_foreign(inferred.type):
        return inferred
    texts = [None if cell is None else orjson.dumps(cell, default=str).decode() for cell in cells]
    return pa.array(texts, pa.string())


def _starts(ordinals: Any, frequency: str) -> Any:
    """pandas counts periods from 1970. A frequency such as `Q-MAR` says how a year or week ends."""
    unit, _, end = frequency.lstrip("0123456789").partition("-")
    if unit in ("Y", "A", "Q", "M"):
        months = {"Q": 3, "M": 1}.get(unit, 12)
        early = 12 - int(MONTH_NUMBERS[end.lower() or "dec"])
        return (ordinals * months - early).astype("datetime64[M]")
    if unit == "W":
        last = (_WEEKDAYS.index(end or "SUN") + 1) % 7
        return (ordinals * 7 - 10 + last).astype("datetime64[D]")
    if unit == "B":
        return np.busday_offset(np.datetime64("1970-01-01"), ordinals)
    return ordinals.astype(f"datetime64[{_UNITS[unit]}]")
