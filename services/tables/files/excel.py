"""Read a sheet of an .xlsx workbook."""

import io
import re
from zipfile import ZipFile

import fastexcel
import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import cure
from tiltproof.services.errors import InvalidError, MalformedError, quoted, suggestion
from tiltproof.services.tables.files.budget import PIECE_BYTES, Budget
from tiltproof.services.tables.files.header import SAMPLED_ROWS, column_names, find_header
from tiltproof.services.tables.files.untyped import UntypedTable
from tiltproof.services.tables.table import Table

SHEET_CELL_BYTES = 8
"""What each cell of a sheet's rectangle counts for: the reader lays out the empty ones too."""
_REFERENCE = r"""\sr\s*=\s*["'][A-Za-z]*[0-9]+"""
_SHARED_CELL = re.compile(rb"""\st=["']s["'][^<>]*><(?:\w+:)?v>([0-9]{1,9})<""")


def read_excel(content: bytes, options: FileOptions, budget: Budget) -> Table:
    has_errors = _check_archive(content, budget)
    book = fastexcel.read_excel(content)
    sheet = _sheet(book, options.sheet)
    texts, numbers, truths = (
        pl.DataFrame(book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype))
        for dtype in ("string", "float", "boolean")
    )
    # As text a number is rounded, and as a number the text 007 is 7. Only a true number reads
    # in all three ways.
    exact = pl.DataFrame(
        pl.select(
            pl.when(truths[name].is_not_null() & ~texts[name].is_in(["true", "false"]))
            .then(numbers[name])
            .alias(name)
        ).to_series()
        for name in texts.columns
    )
    cells = texts.with_columns(
        exact[name].cast(pl.String).str.strip_suffix(".0").fill_null(texts[name])
        for name in texts.columns
    )
    blank = int(cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().arg_max() or 0)
    first = min(options.header_line - 1, cells.height) if options.header_line else blank
    head = cells.slice(first, SAMPLED_ROWS).fill_null("").rows()
    rows = {line: list(row) for line, row in enumerate(head, first + 1)}
    line, notes = find_header(rows, options)
    if has_errors:
        notes.append("The workbook has error cells, such as #DIV/0!. They were read as missing.")
    budget.limits.check_table(cells.height - line, cells.width)
    names = column_names(rows[line], line, options)
    lines = np.arange(line + 1, cells.height + 1)
    return UntypedTable(cells.slice(line), names, lines, options, notes, exact=exact.slice(line))


def _sheet(book: fastexcel.ExcelReader, wanted: str | None) -> str:
    if wanted is not None and wanted not in book.sheet_names:
        detail = f"There is no sheet {quoted(wanted)}. {suggestion(wanted, book.sheet_names)}"
        raise InvalidError.at("/file/sheet", detail)
    filled = []
    for name in book.sheet_names if wanted is None else [wanted]:
        sheet = book.load_sheet(name, header_row=None, schema_sample_rows=1, dtypes="string")
        if sheet.total_height and (sheet.visible == "visible" or wanted is not None):
            filled.append(name)
    if not filled:
        raise InvalidError("The sheet is empty. Send a header and at least one row.")
    if len(filled) > 1:
        raise InvalidError.at(
            "/file/sheet",
            f"The workbook has {len(filled)} sheets with cells: {quoted(filled)}. "
            "Name one, as in " + cure("file.sheet", filled[0]) + ".",
        )
    return filled[0]


def _check_archive(content: bytes, budget: Budget) -> bool:
    """Refuse what would not fit in memory. Tells whether any sheet has an error cell."""
    has_errors = False
    with ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise MalformedError(
                "The file is a zip archive, and not an .xlsx workbook. "
                "Send the table itself, plain or gzipped, or save it as .xlsx."
            )
        budget.check_bytes(sum(member.file_size for member in archive.infolist()))
        lengths, used = [0], []
        for member in archive.infolist():
            with archive.open(member) as file:
                part = file.read(member.file_size + 1)  # the checksum exposes a false size
            if member.filename.lower().endswith("sharedstrings.xml"):
                starts = [each.start() for each in re.finditer(rb"<(?:\w+:)?si\b", part)]
                lengths = [*np.diff([*starts, len(part)]).tolist(), 0]
            elif b"sheetData" in part:
                _check_extent(part, budget)
                has_errors |= b' t="e"' in part
                used.append(np.array([int(each[1]) for each in _SHARED_CELL.finditer(part)], int))
    sizes = np.array(lengths)
    budget.check_bytes(sum(int(sizes.take(each, mode="clip").sum()) for each in used))
    return has_errors


def _check_extent(sheet: bytes, budget: Budget) -> None:
    """Judge by the furthest cell, since the size that a sheet declares may be anything."""
    rows = columns = 0
    for start in range(0, len(sheet), PIECE_BYTES):
        piece = sheet[start : start + PIECE_BYTES + 64].decode(errors="ignore")
        found = pl.Series([piece]).str.extract_all(_REFERENCE)[0].str.to_uppercase()
        cells = found.str.extract_groups(r"([A-Z]+)([0-9]+)$").struct.unnest().drop_nulls()
        if cells.height:
            rows = max(rows, int(cells["2"].cast(pl.Float64).to_numpy().max()))
            columns = max(columns, *map(_column_number, cells["1"].unique()))
    budget.limits.check_table(max(rows - SAMPLED_ROWS, 0), columns)
    budget.check_bytes(rows * columns * SHEET_CELL_BYTES)


def _column_number(letters: str) -> int:
    return sum((ord(each) - 64) * 26**place for place, each in enumerate(letters[:8][::-1]))
