"""Look through a workbook before it is read: refuse what would not fit, and find merged cells.

The reader lays out a sheet's whole rectangle and copies a shared text into each cell that uses
it, so a file of a few kilobytes can ask for any amount of memory. It does not tell of merges.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePosixPath
from xml.parsers import expat
from zipfile import ZipFile

import numpy as np
import polars as pl

from tiltproof.services.tables.files.budget import PIECE_BYTES, Budget
from tiltproof.services.tables.files.header import SAMPLED_ROWS

SHEET_CELL_BYTES = 8
"""What each cell of a sheet's rectangle counts for: the reader lays out the empty ones too."""
_REFERENCE = r"""\sr\s*=\s*["'][A-Za-z]*[0-9]+"""
_SHARED_CELL = re.compile(rb"""\st=["']s["'][^<>]*><(?:\w+:)?v>([0-9]{1,9})<""")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})([0-9]{1,9}):[A-Z]+([0-9]{1,9})""")

Merge = tuple[int, int, int]
"""A merged cell's column, its first row and its last, all from 0."""


@dataclass
class Survey:
    budget: Budget
    merges: dict[str, list[Merge]] = field(default_factory=dict)
    """By the name of the sheet."""
    has_errors: bool = False
    cells: int = 0

    def add_sheet(self, rows: int, columns: int) -> None:
        self.cells += rows * columns
        self.budget.limits.check_table(max(rows - SAMPLED_ROWS, 0), columns)
        self.budget.check_bytes(self.cells * SHEET_CELL_BYTES)

    def check_shared(self, lengths: list[int], used: list[int]) -> None:
        sizes = np.array([*lengths, 0])
        self.budget.check_bytes(int(sizes.take(np.array(used, int), mode="clip").sum()))


def parts_of(archive: ZipFile, budget: Budget) -> Iterator[tuple[str, bytes]]:
    """Each member's name, in lower case and without its folder, and its content."""
    budget.check_bytes(sum(member.file_size for member in archive.infolist()))
    for member in archive.infolist():
        with archive.open(member) as file:
            part = file.read(member.file_size + 1)  # the checksum exposes a false size
        yield _base(member.filename), part


def xml_parser() -> "expat.XMLParserType":
    def refuse(*_: object) -> None:
        raise ValueError("it declares a document type")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    return parser


def local(attributes: dict[str, str]) -> dict[str, str]:
    """Without the prefixes of their names."""
    return {name.rpartition(":")[2]: value for name, value in attributes.items()}


def _elements(part: bytes, tag: str) -> list[dict[str, str]]:
    found, parser = [], xml_parser()

    def start(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] == tag:
            found.append(local(attributes))

    parser.StartElementHandler = start
    parser.ParseFile(io.BytesIO(part))
    return found


def relations_in(part: bytes) -> dict[str, str]:
    """The member that each id stands for."""
    return {each["Id"]: _base(each["Target"]) for each in _elements(part, "Relationship")}


def _base(path: str) -> str:
    return PurePosixPath(path.lower()).name


def survey_xlsx(archive: ZipFile, survey: Survey) -> None:
    lengths: list[int] = []
    used: list[int] = []
    ids, members, merges = {}, {}, {}
    for name, part in parts_of(archive, survey.budget):
        if name == "sharedstrings.xml":
            starts = [each.start() for each in re.finditer(rb"<(?:\w+:)?si\b", part)]
            lengths = np.diff([*starts, len(part)]).tolist()
        elif b"sheetData" in part:
            survey.add_sheet(*_extent(part))
            survey.has_errors |= b' t="e"' in part
            used += map(int, _SHARED_CELL.findall(part))
            merges[name] = [
                (_column_number(letters.decode()) - 1, int(top) - 1, int(bottom) - 1)
                for letters, top, bottom in _MERGE.findall(part)
            ]
        if name == "workbook.xml":
            ids = {each["name"]: each.get("id", "") for each in _elements(part, "sheet")}
        elif name == "workbook.xml.rels":
            members = relations_in(part)
    survey.check_shared(lengths, used)
    survey.merges = {sheet: merges.get(members.get(id_, ""), []) for sheet, id_ in ids.items()}


def _extent(sheet: bytes) -> tuple[int, int]:
    """Judge by the furthest cell, since the size that a sheet declares may be anything."""
    rows = columns = 0
    for start in range(0, len(sheet), PIECE_BYTES):
        piece = sheet[start : start + PIECE_BYTES + 64].decode(errors="ignore")
        found = pl.Series([piece]).str.extract_all(_REFERENCE)[0].str.to_uppercase()
        cells = found.str.extract_groups(r"([A-Z]+)([0-9]+)$").struct.unnest().drop_nulls()
        if cells.height:
            rows = max(rows, int(cells["2"].cast(pl.Float64).to_numpy().max()))
            columns = max(columns, *map(_column_number, cells["1"].unique()))
    return rows, columns


def _column_number(letters: str) -> int:
    return sum((ord(each) - 64) * 26**place for place, each in enumerate(letters[:8][::-1]))
