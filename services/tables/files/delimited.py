"""Read CSV, TSV and their kin."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.tables.files.budget import PIECE_BYTES, Budget
from tiltproof.services.tables.files.header import (
    SAMPLED_ROWS,
    Rows,
    column_names,
    find_header,
    given_names,
    is_value,
)
from tiltproof.services.tables.files.layouts import (
    has_row_names,
    is_spaced,
    single_spaced,
    without_fence,
)
from tiltproof.services.tables.files.margins import footer_note, is_footer
from tiltproof.services.tables.files.records import Records, find_records
from tiltproof.services.tables.files.untyped import UntypedTable
from tiltproof.services.tables.formulas import may_have_guards, unguarded, unguarded_names
from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Mask

DELIMITERS = "\t;|,"
"""Of two that fit equally well the earlier wins, since commas also turn up inside numbers."""
_NO_DELIMITER = "\x1f"
_DECLARED = re.compile(rb'(?i)"?sep=([\t -~])"?[,;\t]*\r?\n')


def read_delimited(text: bytes, options: FileOptions, budget: Budget, marked: bool) -> Table:
    """`marked` tells that the file began with the byte-order mark of UTF-8."""
    text = without_fence(_with_plain_line_ends(text))
    line_count = text.count(b"\n")
    budget.limits.check_size(line_count - SAMPLED_ROWS - (options.header_line or 0))
    declared = _DECLARED.match(text)
    first_line = options.header_line or (2 if declared else 1)
    head = _head(text, min(first_line, line_count + 2))
    delimiter = options.delimiter or (declared[1].decode() if declared else "")
    if not delimiter and len(options.names) == 1:
        delimiter = _NO_DELIMITER
    elif not delimiter:
        delimiter = _delimiter(head)
        if is_spaced(head, delimiter != _NO_DELIMITER):
            delimiter, text = " ", single_spaced(text)
            head = _head(text, first_line)
    if not delimiter.isascii() or delimiter in '"\r\n\0':
        detail = f"{quoted(delimiter)} cannot be a delimiter. Give one such as a comma or a tab."
        raise InvalidError.at("/file/delimiter", detail)
    rows = _rows(head, delimiter, first_line)
    header: list[str] = []
    notes: list[str] = []
    if options.names:
        line, names = given_names(rows, options)
        gaps = delimiter.join(['""'] * len(names)).encode() + b"\n"
        records = find_records(_inserted(text, line + 1, gaps), delimiter, line + 1)
    else:
        if has_row_names(rows, head, delimiter):
            text = _inserted(text, first_line, b'""' + delimiter.encode())
            rows[first_line].insert(0, "")
        line, notes = find_header(rows, options)
        header = rows[line]
        budget.limits.check_table(0, len(header))
        names = column_names(unguarded_names(header), line, options)
        records = find_records(text, delimiter, line)
    budget.check_table(len(records.widths) - 1, len(names))
    lines = records.lines + line
    kept = _whole_records(records, names, delimiter, line, notes)
    frame = pl.read_csv(
        records.text,
        has_header=False,
        skip_lines=records.text.count(b"\n", 0, records.bounds[0]),
        separator=delimiter,
        schema={str(place): pl.String for place in range(records.widths[0])},
        truncate_ragged_lines=True,
    )
    if frame.height != len(kept):
        raise csv.Error("its rows cannot be told apart")
    frame = frame.slice(1) if kept[1:].all() else frame.filter(kept)
    if len(header) > 1 and all(cell != cell.strip() for cell in header[1:]):
        frame = frame.select(pl.all().str.strip_chars())  # padded to line up
    if may_have_guards(text):
        frame = pl.DataFrame(list(map(unguarded, frame.get_columns())))
    table = UntypedTable(frame, names, lines[kept], options, notes, delimiter)
    table.marked = marked
    return table


def _inserted(text: bytes, line: int, piece: bytes) -> bytes:
    """With a piece at the start of that line."""
    start = sum(map(len, islice(io.BytesIO(text), line - 1)))
    return b"".join([text[:start], piece, text[start:]])


def _with_plain_line_ends(text: bytes) -> bytes:
    if b"\r" in text and (b'"' in text or text.count(b"\r") != text.count(b"\r\n")):
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removesuffix(b"\x1a")


def _head(text: bytes, first_line: int) -> list[str]:
    """Some lines from that one on."""
    lines, size = [], 0
    for line in islice(io.BytesIO(text), first_line - 1, first_line - 1 + SAMPLED_ROWS):
        lines.append(line[:PIECE_BYTES].decode(errors="ignore"))
        if (size := size + len(line)) > PIECE_BYTES:
            break
    return lines


def _rows(head: list[str], delimiter: str, first_line: int) -> Rows:
    reader = csv.reader(head, delimiter=delimiter)
    rows, line = {}, first_line
    for cells in reader:
        rows[line] = cells
        line = first_line + reader.line_num
    return rows


def _delimiter(head: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
    head = [line for line in head if line.strip()]
    head = [head[0], *(line for line in head[1:] if not line.startswith("#"))] if head else []
    scores = {_NO_DELIMITER: 0}
    for delimiter in DELIMITERS:
        rows = list(csv.reader(head, delimiter=delimiter, skipinitialspace=True))
        widths = [len(cells) for cells in rows]
        for width, count in Counter(each for each in widths if each > 1).most_common(1):
            first = widths.index(width)
            one_column = widths[0] == 1 and (
                2 * count <= len(rows) - first
                or (delimiter == "," and max(widths[:first]) == 1 and is_value(head[first]))
            )
            scores[delimiter] = 0 if one_column else count
    return max(scores, key=scores.__getitem__)


def _whole_records(
    records: Records, names: list[str], delimiter: str, line: int, notes: list[str]
) -> Mask:
    """The records that are rows. One with too few or too many cells is refused."""
    width, mark = len(names), delimiter.encode()
    named = max(place + 1 for place, name in enumerate(names) if name)
    kept = np.ones(len(records.widths), np.bool_)
    kept[0] = False
    last_full = np.flatnonzero(records.widths >= named)[-1]
    has_footer = last_full + 1 < len(kept) and not records.record(last_full + 1).strip()
    remarks = []
    for place in np.flatnonzero(records.widths != width).tolist():
        record, count = records.record(place), int(records.widths[place])
        if named <= count < width or (count > width and record.endswith(mark * (count - width))):
            continue
        kept[place] = False
        if not record.strip(b" \t" + mark):
            continue
        if (count == 1 and record.startswith(b"#")) or (has_footer and place > last_full):
            remarks.append(line + records.lines[place])
            continue
        start = record[:200].decode(errors="ignore")
        is_last = not records.text[records.bounds[place + 1] :].strip(b" \t\r\n" + mark)
        if is_last and place > 1 and is_footer(start, alone=count == 1):
            notes.append(footer_note(line + records.lines[place], start))
            continue
        shown = quoted(start)
        raise InvalidError(
            f"Line {line + records.lines[place]} has {count:,} cell{'s' * (count > 1)}, and the "
            f"header{f' on line {line}' * (line > 0)} has {width:,}: {shown}. "
            f"Give one cell for each column, and quote any that holds {quoted(delimiter)}. If the "
            "file is laid out otherwise, send "
            + cure("file.delimiter", text='"file": {"delimiter": ...}')
            + " or "
            + cure("file.header_line", text='a "header_line"')
            + "."
        )
    if remarks:
        notes.append(
            coded(
                "lines_left_out",
                f"Remarks were left out: {len(remarks):,}, the first on line {remarks[0]}.",
            )
        )
    return kept
