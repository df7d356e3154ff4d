"""Rows at a table's edges that are not data: units under the header, and a total or a footer."""

import re

import numpy as np
import polars as pl

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import quoted
from tiltproof.services.tables.files.cells import MISSING, column_from_cells
from tiltproof.services.tables.files.header import is_value
from tiltproof.services.tables.files.numbers import DoubtError
from tiltproof.solvers.problem import Integers

_TOTAL = re.compile(r"(?i)\s*(?:grand )?(?:totals?|sum):?\s*")
_NO_UNIT = re.compile(r"|-|[(\[].*[)\]]")
_LABELLED = re.compile(
    r"(?i)[\s\"*(]*(?:©|copyright\b|(?:generated|exported|downloaded|printed) (?:on|at|by|from)\b"
    r"|(?:data )?(?:sources?|notes?|quelle|fuente|fonte|bron) ?:)"
)
_WORDS = re.compile(r"[^\W\d_]{2}.*[\s:]+\S|\s[^\W\d_]{2}")


def is_footer(text: str, alone: bool) -> bool:
    """Whether a last line is a remark. `alone` tells that it cannot be a row with gaps."""
    return bool(_LABELLED.match(text) or (alone and _WORDS.search(text.strip())))


def footer_note(line: int, text: str) -> str:
    return coded(
        "lines_left_out", f"Line {line}, {quoted(text)}, was taken for a footer, and left out."
    )


def data_rows(
    cells: pl.DataFrame, lines: Integers, options: FileOptions, notes: list[str]
) -> slice:
    """The rows without a row of units, a total and a footer. `notes` gains what was found."""
    if cells.height < 3:
        return slice(None)
    first, *others = (cell or "" for cell in cells.row(-1))
    above = [cell or "" for cell in cells.to_series()[-3:-1]]
    bare = bool(others) and not "".join(others).strip()
    if bare and is_footer(first, alone=all(map(is_value, above))):
        notes.append(footer_note(lines[-1], first))
        cells, lines = cells[:-1], lines[:-1]
        if cells.height < 3:
            return slice(cells.height)
    start, end = 0, cells.height
    if not options.names and _has_units(cells):
        start = 1
        notes.append(
            coded(
                "lines_left_out", f"Line {lines[0]} was taken for the columns' units, and left out."
            )
        )
    for label in cells.row(-1)[:2]:
        if _TOTAL.fullmatch(label or "") and label not in cells.row(-2):
            opening = f"Line {lines[-1]} starts with {quoted(label)}"
            if _sums_up(cells.slice(start), options):
                notes.append(
                    coded(
                        "lines_left_out",
                        f"{opening} and sums up the other rows, so it was left out.",
                    )
                )
                return slice(start, end - 1)
            notes.append(
                coded(
                    "total_kept",
                    f"{opening}, and was read as a row like the others. If it sums them up, remove "
                    "it.",
                )
            )
    return slice(start, end)


def _has_units(cells: pl.DataFrame) -> bool:
    """Whether the first row has no value over two or more columns of values, and no level."""
    first = [(cell or "").strip() for cell in cells.row(0)]
    if any(map(is_value, first)):
        return False
    below = zip(cells.row(1), cells.row(2), strict=True)
    valued = [all(is_value(cell or "") for cell in pair) for pair in below]
    units = [cell for cell, has_values in zip(first, valued, strict=True) if has_values]
    others = [cell for cell, has_values in zip(first, valued, strict=True) if not has_values]
    written = [unit for unit in units if unit == "-" or unit.lower() not in MISSING]
    # Dashes alone may be a row of missing values, unless the row lacks its texts too.
    said = set(written) != {"-"} or bool(others)
    return len(written) > 1 and said and all(map(_NO_UNIT.fullmatch, others))


def _sums_up(cells: pl.DataFrame, options: FileOptions) -> bool:
    """Whether most of the last row's numbers are the sums of their columns."""
    sums = []
    for series in cells.get_columns():
        try:
            values = column_from_cells(series, options, lambda _: None).numbers()
        except DoubtError:
            continue
        if np.isfinite(values[-1]) and values[-1]:
            with np.errstate(all="ignore"):
                sums.append(np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4, atol=0))
    return 2 * sum(map(bool, sums)) > len(sums)
