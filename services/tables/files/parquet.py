"""Read Parquet, once its footer shows that it fits.

The footer is read here because no library gives its sizes safely. Polars does not tell them.
pyarrow 26 does, but `RowGroupMetaData.column` aborts the whole process on some footers with one
damaged byte. Without that call, a list column's count of values is unknown, and a few hundred
bytes can hold millions of them. pyarrow also refuses the 128-bit integers that polars writes.
"""

import base64
import io
import json
import struct
from contextlib import suppress
from typing import Any

import polars as pl

from tiltproof.services.tables.files.arrow import dictionaries_in
from tiltproof.services.tables.files.budget import Budget
from tiltproof.services.tables.files.foreign import foreign_parquet, foreign_schema
from tiltproof.services.tables.files.typed import TypedTable
from tiltproof.services.tables.table import Table

# Field numbers in the format's Thrift definition.
_FILE_ROWS, _ROW_GROUPS, _METADATA = 3, 4, 5
_KEY, _VALUE = 1, 2
_GROUP_CHUNKS, _GROUP_ROWS = 1, 3
_CHUNK_METADATA = 3
_ENCODINGS, _VALUES, _EXPANDED_BYTES = 2, 5, 6
_BY_PREFIX = 7


def _footer(content: bytes) -> dict[int, Any]:
    (length,) = struct.unpack("<I", content[-8:-4])
    if not content.endswith(b"PAR1") or length > len(content) - 12:
        raise ValueError("the footer is missing")
    return _Thrift(content[-8 - length : -8]).struct()


def metadata_of(content: bytes) -> dict[bytes, bytes]:
    """What the writer noted in the footer."""
    return {each[_KEY]: each.get(_VALUE, b"") for each in _footer(content).get(_METADATA, [])}


def read_parquet(content: bytes, budget: Budget) -> Table:
    footer = _footer(content)
    groups = footer.get(_ROW_GROUPS, [])
    chunks = [chunk[_CHUNK_METADATA] for group in groups for chunk in group[_GROUP_CHUNKS]]
    rows = max(abs(footer[_FILE_ROWS]), sum(abs(group[_GROUP_ROWS]) for group in groups))
    schema = _foreign_schema(content)
    budget.check_table(rows, len(schema or pl.read_parquet_schema(io.BytesIO(content))))
    budget.check_values(sum(abs(chunk[_VALUES]) for chunk in chunks))
    budget.check_bytes(sum(abs(chunk[_EXPANDED_BYTES]) for chunk in chunks))
    _check_copies(content, chunks, budget)
    frame = pl.read_parquet(content) if schema is None else foreign_parquet(content, schema)
    return TypedTable(budget.check_text(frame), "Parquet", _dictionaries(content))


def _foreign_schema(content: bytes) -> Any:
    """The Arrow schema that the writer noted, if it has a type that polars lacks."""
    try:
        return foreign_schema(base64.b64decode(metadata_of(content)[b"ARROW:schema"]))
    except (LookupError, ValueError, TypeError):
        return None


def _check_copies(content: bytes, chunks: list[dict[int, Any]], budget: Budget) -> None:
    """Count, a few rows at a time, the texts that are stored as changes to the one before.

    Polars shares a dictionary's texts between cells, but makes a copy of each of these.
    """
    sizes = [abs(each[_EXPANDED_BYTES]) for each in chunks if _BY_PREFIX in each[_ENCODINGS]]
    if not sizes:
        return
    import pyarrow as pa
    import pyarrow.parquet as pq

    size, rows = 0, max(1, budget.most_bytes // 4 // max(1, sum(sizes)))
    try:
        for batch in pq.ParquetFile(io.BytesIO(content)).iter_batches(min(rows, 1 << 16)):
            budget.check_bytes(size := size + batch.nbytes)
    except pa.ArrowException as error:
        raise ValueError(error) from None


def _dictionaries(content: bytes) -> list[str]:
    """Parquet has no categorical type, so writers note those columns in its metadata."""
    metadata, names = metadata_of(content), []
    unreadable = (LookupError, ValueError, TypeError, RecursionError, struct.error)
    with suppress(*unreadable):
        names += dictionaries_in(base64.b64decode(metadata[b"ARROW:schema"]))
    with suppress(*unreadable):
        columns = json.loads(metadata[b"pandas"])["columns"]
        names += [str(each["name"]) for each in columns if each["pandas_type"] == "categorical"]
    return names


class _Thrift:
    """Thrift's compact protocol, as far as a footer needs it. Floats are left as bytes."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._place = 0

    def struct(self) -> dict[int, Any]:
        fields, number = {}, 0
        while head := self._byte():
            number = number + (head >> 4) if head >> 4 else self._signed()
            fields[number] = None if head & 15 in (1, 2) else self._value(head & 15)
        return fields

    def _value(self, kind: int) -> Any:
        match kind:
            case 1 | 2 | 3:
                return self._byte()
            case 4 | 5 | 6:
                return self._signed()
            case 7 | 8:
                length = 8 if kind == 7 else self._unsigned()
                self._place += length
                return self._content[self._place - length : self._place]
            case 9 | 10:
                head = self._byte()
                count = self._unsigned() if head >> 4 == 15 else head >> 4
                return [self._value(head & 15) for _ in range(count)]
            case 12:
                return self.struct()
        raise ValueError("the footer is not valid")

    def _byte(self) -> int:
        self._place += 1
        return self._content[self._place - 1]

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise ValueError("the footer is not valid")

    def _signed(self) -> int:
        value = self._unsigned()
        return (value >> 1) ^ -(value & 1)
