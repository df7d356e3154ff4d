"""Find the header among the first rows of a sheet or a text file, and name the columns."""

import re
from collections import Counter
from collections.abc import Sequence

from tiltproof.schemas.files import FileOptions
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, quoted

SAMPLED_ROWS = 100
_VALUE = re.compile(r"\s*(?:[-+\u2212]?[.,]?[0-9][-+0-9.,:/eE %]*|NA|NaN|nan|null)\s*")

NO_HEADER = (
    "If the file has no header, name its columns in "
    + cure("file.names", text='`file.names`, as in "file": {"names": ["y", "p"]}')
    + "."
)

Rows = dict[int, list[str]]
"""The cells of some rows, by line number."""


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, and so unlike a name."""
    return _VALUE.fullmatch(cell) is not None


def find_header(rows: Rows, options: FileOptions) -> tuple[int, list[str]]:
    """The header's line, and a note if something above it is left out."""
    filled = {line: count for line, cells in rows.items() if (count := _filled(cells))}
    if options.header_line is not None:
        if options.header_line not in filled:
            detail = f"Line {options.header_line} holds no names. Give the line of the header."
            raise InvalidError.at("/file/header_line", detail)
        return options.header_line, []
    if not filled:
        raise InvalidError("The file has no header. Put the columns' names in its first line.")
    counts = {line: count for line, count in filled.items() if not is_comment(rows[line])} or filled
    widest = max(counts.values())
    header = next(line for line, count in counts.items() if 2 * count > widest)
    full = next(line for line, count in counts.items() if count == widest)
    if not _has_values(rows[full]) and _has_values(rows.get(full + 1, [])):
        header = full
    elif _has_values(rows[header]):
        # Names above a row of values are a header with gaps, and not a title.
        above = [line for line in counts if line == header - 1 and not _has_values(rows[line])]
        header = above[0] if above and not _has_names_only(rows, header) else header
    if header == min(filled):
        return header, []
    return header, [
        coded(
            "header_guessed",
            f"Line {header} was taken for the header, and the lines above it were left out. "
            "To choose another, send " + cure("file.header_line", min(filled)) + ".",
        )
    ]


def is_comment(cells: Sequence[str]) -> bool:
    """`# made by hand` is a comment, while `#,name` and `# of rooms,price` are headers."""
    return bool(cells) and cells[0].startswith("#") and _filled(cells) == 1


def _filled(cells: Sequence[str]) -> int:
    """The cells with text. The gap above an index column counts too."""
    count = sum(bool(cell.strip()) for cell in cells)
    return count + (len(cells) > 1 and not cells[0].strip() and bool(cells[1].strip()))


def _has_values(cells: Sequence[str]) -> bool:
    return any(map(is_value, cells))


def _has_names_only(rows: Rows, line: int) -> bool:
    """Whether a row has a name above a value, as a header with some numeric names has."""
    pairs = zip(rows[line], rows.get(line + 1, []), strict=False)
    return any(name.strip() and not is_value(name) and is_value(cell) for name, cell in pairs)


def column_names(cells: Sequence[str], line: int, options: FileOptions) -> list[str]:
    """The names in a header, with "" for a column that has none."""
    names = [cell if cell.strip() else "" for cell in cells]
    for name, count in Counter(names).items():
        if name and count > 1:
            raise InvalidError(
                f"Line {line}, the header, has {count} columns named {quoted(name)}. Rename one, "
                "or give the line of the header, as in "
                + cure("file.header_line", 3)
                + ". "
                + NO_HEADER
            )
    trimmed = Counter(name.strip() for name in names)
    if options.exact_headers:
        return names
    return [name.strip() if trimmed[name.strip()] == 1 else name for name in names]


def given_names(rows: Rows, options: FileOptions) -> tuple[int, list[str]]:
    """The line after which the rows start, and the names that the request gives their columns.

    The names replace a header on `header_line`, and a first line that only repeats them.
    """
    names = options.names
    filled = (n for n, cells in rows.items() if _filled(cells) and not is_comment(cells))
    if (first := next(filled, None)) is None:
        raise InvalidError("The file is empty. Send at least one row.")
    cells = [cell.strip() for cell in rows[first]]
    if len(cells) < len(names) or any(cells[len(names) :]):
        detail = (
            cure("file.names") + f" has {len(names):,} names, and line {first} has "
            f"{len(cells):,} cells. Give one name for each column."
        )
        raise InvalidError.at("/file/names", detail)
    is_header = options.header_line is not None or cells == names
    return first - (not is_header), names + [""] * (len(cells) - len(names))
