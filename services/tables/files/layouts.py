"""Tables as R, numpy and chat windows lay them out, turned into ordinary delimited text."""

import csv
import re

from tiltproof.services.tables.files.header import Rows, is_value

_FENCE = re.compile(rb"\s*```[\w-]*[ \t]*(?=\r?\n)")
_QUOTED_NAMES = re.compile(r'"[^"]*"(?: "[^"]*")+\s*')
_SPACED_THOUSANDS = re.compile(r"\s*-?[0-9]{1,3}(?: [0-9]{3})+(?:[.,][0-9]+)?\s*")


def without_fence(text: bytes) -> bytes:
    """Without the marks of a Markdown code block. The lines keep their numbers."""
    if (fence := _FENCE.match(text)) and (rest := text[fence.end() :].rstrip()).endswith(b"\n```"):
        return b"\n" * fence[0].count(b"\n") + rest[:-3]
    return text


def is_spaced(head: list[str], delimited: bool) -> bool:
    """Whether spaces part the cells. If another delimiter fits too, only quoted names show it."""
    lines = [line.strip() for line in head if line.strip() and not line.startswith("#")]
    if lines and _QUOTED_NAMES.fullmatch(lines[0]):
        return True
    if delimited or len(lines) < 2 or all(map(_SPACED_THOUSANDS.fullmatch, lines[1:])):
        return False
    header, *rows = csv.reader(lines, delimiter=" ", skipinitialspace=True)
    return (
        {len(cells) for cells in rows} in ({len(header)}, {len(header) + 1})
        and (len(header) > 1 or lines[0].startswith('"'))
        and any(all(map(is_value, column)) for column in zip(*rows, strict=True))
    )


def single_spaced(text: bytes) -> bytes:
    """With one space between cells, and R's `\\"` as the doubled quote of CSV."""
    if b'"' in text:
        return text.replace(b'\\"', b'""')
    return re.sub(rb"(?m)^ +| +(?= |\r?$)", b"", text)


def has_row_names(rows: Rows, head: list[str], delimiter: str) -> bool:
    """Whether each row starts with a name of its own, over which the header has nothing.

    An unquoted decimal comma also makes one cell too many, so commas need R's quotes or count.
    """
    filled = [cells for cells in rows.values() if cells]
    if len(filled) < 2 or not head[0].strip():
        return False
    header, *body = filled
    firsts = [cells[0] for cells in body]
    counted = len(body) > 2 and firsts == [str(row + 1) for row in range(len(body))]
    return (
        all(len(cells) == len(header) + 1 for cells in body)
        and any(cells[-1].strip() for cells in body)
        and (head[1].startswith('"1"') or any(map(is_value, body[0][1:])))
        and len(set(firsts)) == len(firsts)
        and (delimiter != "," or counted or head[0][0] == head[1][0] == '"')
    )
