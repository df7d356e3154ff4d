"""Read an Arrow file or stream, once the headers of its batches show that it fits.

The headers are read here because neither polars nor pyarrow tells a compressed batch's expanded
size without expanding it: pyarrow 26 takes 400 MB to open the one batch of a 13 KB file of zeros.
It gives a batch's header only as raw FlatBuffers, and does not list the blocks of a file's footer.
"""

import io
import struct
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from tiltproof.services.tables.files.budget import Budget
from tiltproof.services.tables.files.foreign import foreign_arrow, foreign_schema
from tiltproof.services.tables.files.typed import TypedTable
from tiltproof.services.tables.table import Table

# Field numbers in the format's FlatBuffers definition.
_FOOTER_SCHEMA, _FOOTER_BLOCKS = 1, (2, 3)
_HEADER_TYPE, _HEADER, _BODY_LENGTH = 1, 2, 3
_SCHEMA, _DICTIONARY, _BATCH = 1, 2, 3
_FIELDS = _DICTIONARY_BATCH = 1
_FIELD_NAME, _FIELD_DICTIONARY = 0, 4
_ROWS, _NODES, _BUFFERS, _COMPRESSION, _BUFFER_COUNTS = range(5)


class _Flat(NamedTuple):
    """A FlatBuffers table. Numbers are read unsigned, so a negative size is a huge one."""

    content: bytes
    place: int

    def at(self, code: str, place: int) -> int:
        return int(struct.unpack_from(f"<{code}", self.content, place)[0])

    def field(self, number: int) -> int:
        """Where a field is, or 0 if it is absent."""
        layout = self.place - self.at("i", self.place)
        slot = 4 + 2 * number
        offset = self.at("H", layout + slot) if slot < self.at("H", layout) else 0
        return offset and self.place + offset

    def number(self, number: int, code: str = "Q") -> int:
        return self.at(code, place) if (place := self.field(number)) else 0

    def follow(self, place: int) -> "_Flat":
        return _Flat(self.content, place + self.at("I", place))

    def child(self, number: int) -> "_Flat":
        return self.follow(self.field(number))

    def items(self, number: int, code: str) -> list[tuple[int, ...]]:
        if not self.field(number):
            return []
        start = self.child(number).place + 4
        end = start + self.at("I", start - 4) * struct.calcsize(f"<{code}")
        if end > len(self.content):
            raise ValueError("a list runs past the end")
        return list(struct.iter_unpack(f"<{code}", self.content[start:end]))


def read_arrow(content: bytes, budget: Budget) -> Table:
    whole, is_file = _Flat(content, 0), content.startswith(b"ARROW1")
    if is_file:
        footer = whole.follow(len(content) - 10 - whole.at("I", len(content) - 10))
        schema = footer.child(_FOOTER_SCHEMA)
        blocks = [block for each in _FOOTER_BLOCKS for block in footer.items(each, "QI4xQ")]
        messages = ((whole.follow(start + 8), start + length) for start, length, _ in blocks)
        _check(messages, len(schema.items(_FIELDS, "I")), budget)
    else:
        schema = whole.follow(8).child(_HEADER)
        _check(_stream(whole), len(schema.items(_FIELDS, "I")), budget)
    read = pl.read_ipc if is_file else pl.read_ipc_stream
    if foreign_schema(content[8:] if is_file else content) is None:
        frame = read(io.BytesIO(content))
    else:
        frame = foreign_arrow(content, is_file)
    return TypedTable(budget.check_text(frame), "Arrow", _dictionaries(schema))


def dictionaries_in(message: bytes) -> list[str]:
    """The dictionary columns of a schema that is serialised as at the start of a stream."""
    return _dictionaries(_Flat(message, 0).follow(8).child(_HEADER))


def _dictionaries(schema: _Flat) -> list[str]:
    names, start = [], schema.child(_FIELDS).place + 4
    for place in range(len(schema.items(_FIELDS, "I"))):
        field = schema.follow(start + 4 * place)
        if field.field(_FIELD_DICTIONARY):
            names.append(bytes(byte for (byte,) in field.items(_FIELD_NAME, "B")).decode())
    return names


def _stream(whole: _Flat) -> Iterator[tuple[_Flat, int]]:
    """Each message, and where its body starts."""
    place = 0
    while place < len(whole.content) and (length := whole.at("I", place + 4)):
        if whole.at("i", place) != -1:
            raise ValueError("a batch does not start where it should")
        message, body = whole.follow(place + 8), place + 8 + length
        place = body + message.number(_BODY_LENGTH)
        if place > len(whole.content):
            raise ValueError("a batch runs past the end")
        yield message, body


def _check(messages: Iterator[tuple[_Flat, int]], columns: int, budget: Budget) -> None:
    rows = values = size = 0
    budget.check_table(rows, columns)
    for message, body in messages:
        kind, batch = message.number(_HEADER_TYPE, "B"), message.child(_HEADER)
        if kind == _SCHEMA:
            continue
        if kind == _DICTIONARY:
            batch = batch.child(_DICTIONARY_BATCH)
        rows += batch.number(_ROWS) if kind == _BATCH else 0
        values += sum(length for length, _ in batch.items(_NODES, "QQ"))
        buffers, compressed = batch.items(_BUFFERS, "QQ"), batch.field(_COMPRESSION)
        if any(count > len(buffers) for (count,) in batch.items(_BUFFER_COUNTS, "Q")):
            raise ValueError("a batch lacks some buffers")
        for start, length in buffers:
            if body + start + length > len(batch.content):
                raise ValueError("a buffer runs past the end")
            expanded = batch.at("Q", body + start) if compressed and length else length
            size += length if expanded == 2**64 - 1 else expanded  # stored as it is
        budget.check_table(rows, columns)
        budget.check_values(values)
        budget.check_bytes(size)
