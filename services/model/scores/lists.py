"""Read columns whose cells are lists of any length. A table keeps such a cell as text."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tiltproof.services.common.errors import quoted
from tiltproof.services.model.scores.objects import parsed
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers, Mask

_ENTRY = re.compile(r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[^\s'"]++""", re.DOTALL)
_BARE_POINT = re.compile(r"(?<=[0-9])\.(?![0-9])")


class Ragged(NamedTuple):
    """The lists of all rows, end to end."""

    values: Floats
    lengths: Integers

    def owners(self) -> Integers:
        """The row of each value."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    def starts(self) -> Integers:
        return np.cumsum(self.lengths) - self.lengths

    def tally(self, chosen: Mask) -> Integers:
        """How many of each row's values are chosen."""
        return np.bincount(self.owners()[chosen], minlength=len(self.lengths))


def list_in(text: str | None) -> list[Any] | None:
    """The list that JSON, Python or numpy printed."""
    if text is None or not (text := text.strip()).startswith(("[", "(")):
        return None
    cell = parsed(text)
    if cell is None and text.endswith("]") and "," not in _ENTRY.sub(_unquoted, text[1:-1]):
        entries = _ENTRY.findall(text[1:-1])  # numpy prints no commas, and 2.0 as "2."
        entries = [
            each if _unquoted(each) == "" else _BARE_POINT.sub(".0", each) for each in entries
        ]
        cell = parsed(f"[{','.join(entries)}]")
    return cell if isinstance(cell, list) else None


def _unquoted(entry: str | re.Match[str]) -> str:
    text = entry if isinstance(entry, str) else entry[0]
    return "" if text[0] in "'\"" else text


def read_lists(faults: Faults, name: str, entry: Callable[[Any], float | str]) -> Ragged:
    """`entry` gives an entry's number, or what is wrong with it. Bad rows are marked, and empty."""
    codes, texts = faults.table.lists(name).levels()
    cells = [_numbers(text, entry) for text in texts]
    bad = np.array([isinstance(cell, str) for cell in cells], np.bool_)
    faults.add(bad[codes], name, lambda row: str(cells[codes[row]]))
    usable = [[] if isinstance(cell, str) else cell for cell in cells]
    values = [value for code in codes.tolist() for value in usable[code]]
    return Ragged(np.array(values, np.float64), np.array([*map(len, usable)], np.int64)[codes])


def _numbers(text: str | None, entry: Callable[[Any], float | str]) -> list[float] | str:
    if (cell := list_in(text)) is None:
        found = "the value is missing" if text is None else f"{quoted(text)} is not a list"
        return f"{found}. Give a list, or [] if there is nothing to list."
    numbers = []
    for each in cell:
        if isinstance(number := entry(each), str):
            return number
        numbers.append(number)
    return numbers
