"""Find the records of delimited text: where each starts, on which line, with how many cells."""

import csv
import io
from typing import NamedTuple

import numpy as np

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.tables.files.budget import PIECE_BYTES
from tiltproof.solvers.problem import Integers

_QUOTE, _NEWLINE, _RETURN = b'"\n\r'

csv.field_size_limit(2**31 - 1)  # a cell may hold a long vector


class Records(NamedTuple):
    """Record i is `text[bounds[i]:bounds[i + 1]]`, and starts `lines[i]` lines into the text."""

    text: bytes
    bounds: Integers
    lines: Integers
    widths: Integers

    def record(self, place: int) -> bytes:
        return self.text[self.bounds[place] : self.bounds[place + 1]].rstrip(b"\r\n")


def find_records(text: bytes, delimiter: str, first_line: int) -> Records:
    """The records from that line on, counted from 1. Those above it are left out."""
    start = 0
    for _ in range(first_line - 1):
        start = text.index(b"\n", start) + 1
    records = _scan(text, start, ord(delimiter))
    if records is None:
        records = _scan(_requoted(text, start, delimiter, first_line), 0, ord(delimiter))
    if records is None:
        raise csv.Error("the quotes do not match")
    return records


def _scan(text: bytes, start: int, delimiter: int) -> Records | None:
    """None unless every quote opens a cell, closes one or is doubled inside one."""
    everything = np.frombuffer(text, np.uint8)
    borders = np.zeros(256, np.bool_)
    borders[[delimiter, _QUOTE, _NEWLINE, _RETURN]] = True
    bounds, lines, totals = [np.array([start])], [np.array([0])], [np.array([0])]
    quote_count = line_count = delimiter_count = 0
    for offset in range(start, len(text), PIECE_BYTES):
        piece = everything[offset : offset + PIECE_BYTES]
        quotes, ends, cuts = (np.flatnonzero(piece == c) for c in (_QUOTE, _NEWLINE, delimiter))
        numbers = line_count + 1 + np.arange(len(ends))
        line_count += len(ends)
        if len(quotes) or quote_count % 2:
            before = quotes[quote_count % 2 :: 2] + offset - 1
            after = quotes[1 - quote_count % 2 :: 2] + offset + 1
            beside = np.concatenate([before[before >= start], after[after < len(text)]])
            if not borders[everything[beside]].all():
                return None
            outside = (np.searchsorted(quotes, ends) + quote_count) % 2 == 0
            ends, numbers = ends[outside], numbers[outside]
            cuts = cuts[(np.searchsorted(quotes, cuts) + quote_count) % 2 == 0]
        bounds.append(ends + offset + 1)
        lines.append(numbers)
        totals.append(delimiter_count + np.searchsorted(cuts, ends))
        quote_count += len(quotes)
        delimiter_count += len(cuts)
    if quote_count % 2:
        return None
    if not text.endswith(b"\n"):
        bounds.append(np.array([len(text)]))
        lines.append(np.array([line_count + 1]))
        totals.append(np.array([delimiter_count]))
    widths = np.diff(np.concatenate(totals)) + 1
    return Records(text, np.concatenate(bounds), np.concatenate(lines)[:-1], widths)


def _requoted(text: bytes, start: int, delimiter: str, first_line: int) -> bytes:
    """The same lines with regular quotes, for cells such as `5" nail` and `a, "b"`."""
    source, target = io.BytesIO(text), io.BytesIO()
    source.seek(start)
    reader = csv.reader(
        map(bytes.decode, source), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    read = 0
    with io.TextIOWrapper(target, "utf-8", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n")
        try:
            for cells in reader:
                writer.writerow(cells)
                read = reader.line_num
        except csv.Error:
            raise InvalidError(
                f"Line {first_line + read} opens a quote that does not close at the end of its "
                "cell. Close it, and double any quote inside the cell."
            ) from None
        file.flush()
        return target.getvalue()
