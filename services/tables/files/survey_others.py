"""The survey of .xls, .xlsb and .ods workbooks."""

import io
import struct
from collections.abc import Iterator
from zipfile import ZipFile

import xlrd

from tiltproof.services.common.errors import MalformedError
from tiltproof.services.tables.files.survey import (
    Merge,
    Survey,
    local,
    parts_of,
    relations_in,
    xml_parser,
)

# Record numbers in the .xlsb format.
_ROW, _ERRORS, _SHARED_CELL, _SHARED_TEXT, _SHEET, _MERGE = 0, (3, 11), 7, 19, 156, 176
_CELLS = range(2, 12)


def survey_xls(content: bytes, survey: Survey) -> None:
    """xlrd keeps each shared text once and leaves rows ragged, so it needs little memory."""
    try:
        with xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        ) as book:
            size = 0
            for place in range(book.nsheets):
                sheet = book.sheet_by_index(place)
                survey.add_sheet(sheet.nrows, sheet.ncols)
                for row in range(sheet.nrows):
                    size += sum(len(c) for c in sheet.row_values(row) if isinstance(c, str))
                    survey.has_errors |= xlrd.XL_CELL_ERROR in sheet.row_types(row)
                survey.budget.check_bytes(size)
                survey.merges[sheet.name] = [
                    (left, top, end - 1) for top, end, left, _ in sheet.merged_cells
                ]
                book.unload_sheet(place)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, AssertionError, AttributeError):
        raise MalformedError(
            "The file is a workbook with a password, a damaged .xls workbook, or another kind of "
            "Office document. Save the table again without a password."
        ) from None


def survey_xlsb(archive: ZipFile, survey: Survey) -> None:
    lengths: list[int] = []
    used: list[int] = []
    ids, members, merges = {}, {}, {}
    parts = list(parts_of(archive, survey.budget))
    for name, part in parts:
        if name == "workbook.bin.rels":
            members = relations_in(part)
        elif name == "sharedstrings.bin":
            lengths = [len(body) for kind, body in _records(part) if kind == _SHARED_TEXT]
        elif name == "workbook.bin":
            for body in (body for kind, body in _records(part) if kind == _SHEET):
                id_, rest = _wide_text(body[8:])
                ids[_wide_text(rest)[0]] = id_
    sheets = {members.get(id_) for id_ in ids.values()}
    for name, part in parts:
        if name in sheets:
            merges[name] = _xlsb_sheet(part, survey, used)
    survey.check_shared(lengths, used)
    survey.merges = {sheet: merges.get(members.get(id_, ""), []) for sheet, id_ in ids.items()}


def _xlsb_sheet(part: bytes, survey: Survey, used: list[int]) -> list[Merge]:
    row = rows = columns = 0
    merges = []
    for kind, body in _records(part):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", body)
        elif kind in _CELLS:
            rows, columns = max(rows, row + 1), max(columns, struct.unpack_from("<I", body)[0] + 1)
            survey.has_errors |= kind in _ERRORS
            if kind == _SHARED_CELL:
                used += struct.unpack_from("<I", body, 8)
        elif kind == _MERGE:
            top, bottom, left = struct.unpack_from("<III", body)
            merges.append((left, top, bottom))
    survey.add_sheet(rows, columns)
    return merges


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    place = 0
    while place < len(part):
        kind, place = _number(part, place, 2)
        length, place = _number(part, place, 4)
        if place + length > len(part):
            raise ValueError("a record runs past the end")
        yield kind, part[place : place + length]
        place += length


def _number(part: bytes, place: int, most: int) -> tuple[int, int]:
    """A number in seven bits a byte, and the place after it."""
    value = 0
    for step in range(most):
        value |= (part[place + step] & 127) << 7 * step
        if part[place + step] < 128:
            break
    return value, place + step + 1


def _wide_text(body: bytes) -> tuple[str, bytes]:
    (length,) = struct.unpack_from("<i", body)
    end = 4 + 2 * max(length, 0)
    return body[4:end].decode("utf-16-le"), body[end:]


def survey_ods(archive: ZipFile, survey: Survey) -> None:
    for name, part in parts_of(archive, survey.budget):
        if name == "content.xml":
            walk, parser = _OdsWalk(survey), xml_parser()
            parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
            parser.CharacterDataHandler = walk.text
            parser.ParseFile(io.BytesIO(part))


class _OdsWalk:
    """A row, a cell or a space may stand for any number of its kind. Only filled cells count."""

    def __init__(self, survey: Survey) -> None:
        self.survey, self.merges = survey, list[Merge]()
        self.row = self.column = self.rows = self.columns = self.size = 0
        self.height = self.width = 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        given = local(attributes)

        def times(name: str) -> int:
            if (count := int(given.get(name, 1))) < 0:
                raise ValueError("a count is negative")
            return count

        match tag.rpartition(":")[2]:
            case "table":
                self.merges = self.survey.merges.setdefault(given.get("name", ""), [])
                self.row = 0
            case "table-row":
                self.column, self.height = 0, times("number-rows-repeated")
            case "table-cell" | "covered-table-cell":
                self.width = times("number-columns-repeated")
                if any(name.endswith(("value", "value-type", "formula")) for name in given):
                    self.rows = max(self.rows, self.row + self.height)
                    self.columns = max(self.columns, self.column + self.width)
                    self.count(len(given.get("string-value", "") + given.get("formula", "")))
                    self.survey.has_errors |= "error" in given.get("value-type", "")
                if (spanned := times("number-rows-spanned")) > 1:
                    self.merges.append((self.column, self.row, self.row + spanned - 1))
                self.column += self.width
            case "s":
                self.count(times("c"))

    def text(self, text: str) -> None:
        self.count(len(text))

    def count(self, characters: int) -> None:
        self.size += characters * self.height * self.width
        self.survey.budget.check_bytes(self.size)

    def end(self, tag: str) -> None:
        match tag.rpartition(":")[2]:
            case "table-cell" | "covered-table-cell":
                self.width = 1
            case "table-row":
                self.row, self.height = self.row + self.height, 1
            case "table":
                self.survey.add_sheet(self.rows, self.columns)
                self.rows = self.columns = 0
