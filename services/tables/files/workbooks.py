"""Read a workbook: .xlsx, .xlsb, .xls or .ods."""

import io
from contextlib import suppress
from zipfile import ZipFile

import fastexcel
import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import InvalidError, MalformedError, quoted, suggestion
from tiltproof.services.tables.files.budget import Budget
from tiltproof.services.tables.files.header import (
    SAMPLED_ROWS,
    column_names,
    find_header,
    given_names,
)
from tiltproof.services.tables.files.sheets import Sheets
from tiltproof.services.tables.files.survey import Merge, Survey, survey_xlsx
from tiltproof.services.tables.files.survey_others import survey_ods, survey_xls, survey_xlsb
from tiltproof.services.tables.files.untyped import UntypedTable
from tiltproof.services.tables.table import Table

_SURVEYS = {
    "xl/workbook.xml": survey_xlsx,
    "xl/workbook.bin": survey_xlsb,
    "content.xml": survey_ods,
}


def read_workbook(content: bytes, options: FileOptions, budget: Budget) -> Table:
    survey = _surveyed(content, budget)
    book = fastexcel.read_excel(content)
    names = _filled_sheets(book, options.sheet)
    if len(names) == 1:
        return _read_sheet(book, names[0], options, survey)
    tables = {}
    for name in names:
        with suppress(InvalidError):  # a sheet of notes need not be a table
            tables[name] = _read_sheet(book, name, options, survey)
    return Sheets(names, tables)


def _surveyed(content: bytes, budget: Budget) -> Survey:
    survey = Survey(budget)
    if not content.startswith(b"PK"):
        survey_xls(content, survey)
        return survey
    with ZipFile(io.BytesIO(content)) as archive:
        kinds = _SURVEYS.keys() & archive.namelist()
        if len(kinds) != 1:
            raise MalformedError(
                "The file is a zip archive, and not a workbook. "
                "Send the table itself, plain or gzipped, or save it as .xlsx."
            )
        _SURVEYS[kinds.pop()](archive, survey)
    return survey


def _filled_sheets(book: fastexcel.ExcelReader, wanted: str | None) -> list[str]:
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
    return filled


def _read_sheet(
    book: fastexcel.ExcelReader, sheet: str, options: FileOptions, survey: Survey
) -> UntypedTable:
    loaded = [
        book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)
        for dtype in ("string", "float", "boolean")
    ]
    texts, numbers, truths = map(pl.DataFrame, loaded)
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
    if options.names:
        (line, names), notes = given_names(rows, options), list[str]()
    else:
        line, notes = find_header(rows, options)
        names = column_names(rows[line], line, options)
    if survey.has_errors:
        notes.append(
            coded(
                "error_cells",
                "The workbook has error cells, such as #DIV/0!. They were read as missing.",
            )
        )
    survey.budget.limits.check_table(cells.height - line, cells.width)
    if merges := [each for each in survey.merges.get(sheet, []) if line <= each[1] < each[2]]:
        survey.budget.check_values(
            sum(min(end, cells.height) - min(top, cells.height) for _, top, end in merges)
        )
        left = loaded[0].available_columns()[0].absolute_index
        cells, exact = (_filled_down(each, merges, left) for each in (cells, exact))
        survey.budget.check_text(cells)
    lines = np.arange(line + 1, cells.height + 1)
    return UntypedTable(cells.slice(line), names, lines, options, notes, exact=exact.slice(line))


def _filled_down(cells: pl.DataFrame, merges: list[Merge], left: int) -> pl.DataFrame:
    """With a merged cell's value in each of its rows. `left` is the sheet's first used column."""
    origins = {}
    for column, top, bottom in merges:
        if 0 <= column - left < cells.width:
            if (name := cells.columns[column - left]) not in origins:
                origins[name] = np.arange(cells.height)
            origins[name][top : bottom + 1] = top
    return cells.with_columns(cells[name].gather(rows) for name, rows in origins.items())
