"""Read numbers as people write them: `1.234,5`, `12%`, `(40)`, `$3`."""

from collections.abc import Callable

import polars as pl

from tiltproof.schemas.messages import cure
from tiltproof.services.tables.columns import Kind

Mark = str
"""A decimal mark: a point or a comma."""

TYPO_ODDS = 50
"""One `1,23` among more cells like `1,234` than this may be a slip, and settles nothing."""

_SPACES = " \u00a0\u202f\u2009'\u2019"
_CURRENCY = r"[$€£¥₹]"
_DIGITS = dict(zip("０１２３４５６７８９．－−–", "0123456789.---", strict=True))
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}%?$"
_SHORT = r"^[-+]?[0-9]{1,3}(?:\.[0-9]{3})?$"


class DoubtError(Exception):
    """A cell can be read in two ways. The text follows the cell in a message."""

    def __init__(self, row: int, reason: str, kind: Kind = "number") -> None:
        super().__init__(reason)
        self.row = row
        self.reason = reason
        self.kind = kind


def _pattern(mark: Mark) -> str:
    group = "," if mark == "." else "."
    whole = (
        rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}{_SPACES}][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}})"
    )
    tail = r"(?:[eE][-+]?[0-9]+|%)?"
    return rf"^[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){tail}$"


PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def tidied(cells: pl.Series) -> pl.Series:
    """With plain signs and digits, and without currency symbols."""
    if not cells.str.contains(r"[^-+0-9.,eE]|-$").any():
        return cells
    return (
        cells.str.replace_many(_DIGITS)
        .str.replace(rf"^([-+(]?){_CURRENCY}\s?", "${1}")
        .str.replace(rf"\s?{_CURRENCY}(\)?)$", "${1}")
        .str.replace(r"\s%$", "%")
        .str.replace(r"^\(([0-9][^()]*)\)$", "-${1}")
        .str.replace(r"^([0-9]+[.,][0-9.,]+)-$", "-${1}")
    )


def could_be_thousands(cells: pl.Series) -> bool:
    """Whether plain numbers all look like `987` or `1.234`, some like the latter."""
    return all(
        part.str.contains(_SHORT).all() and not part.str.contains(r"^[-+]?0+\.").any()
        for part in (cells.head(100), cells)
    ) and bool(cells.str.contains(_EITHER).any())


def marks_shown(cells: pl.Series) -> set[Mark]:
    """The mark without which a column would not be all numbers, if there is one."""
    cells = tidied(cells)
    fitting = {mark for mark, pattern in PATTERNS.items() if cells.str.contains(pattern).all()}
    return fitting if len(fitting) == 1 else set()


def spelled_numbers(
    cells: pl.Series, given: Mark | None, settle: Callable[[int], Mark | None]
) -> pl.Series:
    """The numbers, null where there is none. `settle(row)` may know the mark of a doubtful cell."""
    cells = tidied(cells)
    fits = {mark: cells.str.contains(each).fill_null(False) for mark, each in PATTERNS.items()}
    only = {".": fits["."] & ~fits[","], ",": fits[","] & ~fits["."]}
    either = cells.str.contains(_EITHER).fill_null(False)
    mark = given
    if mark is None and (only["."].any() or 0 < only[","].sum() >= either.sum() / TYPO_ODDS):
        mark = "," if only[","].sum() > only["."].sum() else "."
        if either.any() and only["."].any() and only[","].any():
            raise DoubtError(either.arg_true()[0], _two_readings(cells.filter(either)[0]))
    elif mark is None and either.any():
        row = either.arg_true()[0]
        if (mark := settle(row)) is None:
            raise DoubtError(row, _two_readings(cells[row]))
    if mark == "," and only["."].any():
        raise DoubtError(
            only["."].arg_true()[0],
            "has a decimal point, where the column is read with decimal commas. Write all its "
            "numbers one way, and name that way, as in " + cure("file.decimal", ".") + ".",
        )
    mark = mark or "."
    changes = dict.fromkeys(_SPACES + ".,", "") | {mark: ".", "%": "e-2"}
    numbers = cells.str.replace_many(changes).cast(pl.Float64, strict=False)
    return pl.select(pl.when(fits[mark]).then(numbers)).to_series()


def _two_readings(cell: str) -> str:
    whole, fraction = cell.replace(",", "").replace(".", ""), cell.replace(",", ".")
    mark, other = (",", ".") if "," in cell else (".", ",")
    return (
        f"may mean {whole} or {fraction}. Send "
        + cure("file.decimal", other)
        + " for the first, or "
        + cure("file.decimal", mark)
        + " for the second."
    )
