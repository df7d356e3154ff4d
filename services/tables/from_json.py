"""Read the three JSON shapes of a table. A column is converted only when it is asked for."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted
from tiltproof.services.common.limits import check_gaps
from tiltproof.services.tables.columns import (
    LARGEST_EXACT_INTEGER,
    Column,
    NumberColumn,
    VectorColumn,
    level_name,
    text_column,
)
from tiltproof.services.tables.table import Table
from tiltproof.solvers.problem import Floats

DEEPEST_CELL = 100
"""Well within the 254 levels that orjson writes, so a cell can be echoed in a reply."""
PIECE_VALUES = 1 << 18
"""Values that one call converts, while it holds the interpreter from other requests."""

_NONE = type(None)
_FLOATS = {float, _NONE}
_NUMBERS = {int, float, _NONE}
_BOOLEANS = {bool, _NONE}
_TEXTS = {str, _NONE}
_SHAPES = (
    'Send a list of records, an object of columns, or {"columns": [names], "data": [[values]]}.'
)


def _in_pieces(values: list[Any], width: int = 1) -> Iterable[Any]:
    """The values. Other threads get a turn between pieces, even if a builtin consumes them."""
    size = max(1, PIECE_VALUES // width)
    if len(values) <= size:
        return values
    return chain.from_iterable(values[at : at + size] for at in range(0, len(values), size))


def _floats(values: list[Any], width: int = 1) -> Floats:
    size = max(1, PIECE_VALUES // width)
    if len(values) <= size:
        return np.array(values, np.float64)
    starts = range(0, len(values), size)
    return np.concatenate([np.array(values[at : at + size], np.float64) for at in starts])


class _JsonTable(Table):
    def __init__(
        self, rows: int, names: Callable[[], list[str]], values: Callable[[str], list[Any] | None]
    ) -> None:
        self._columns = {}
        self.rows = rows
        self._names = names
        self._values = values

    @property
    def names(self) -> list[str]:
        return self._names()

    def _build(self, name: str) -> Column | None:
        values = self._values(name) if self.rows else []
        if values is None:
            return None
        try:
            return column_from_values(values)
        except orjson.JSONEncodeError:
            _check_depth(name, values, self.count_from)
            raise

    def numbers(self, names: Sequence[str]) -> Floats:
        if self.loose or len(names) * self.rows > PIECE_VALUES:
            return super().numbers(names)
        cells = [cell for name in names for cell in self._values(name) or ()]
        if len(cells) == len(names) * self.rows and _NUMBERS.issuperset(map(type, cells)):
            return np.array(cells, np.float64).reshape(len(names), self.rows)
        return super().numbers(names)

    def first_cell(self, name: str) -> object:
        if name in self.habits:
            return super().first_cell(name)
        values = self._values(self.header(name) if self.loose else name)
        return values[0] if values else super().first_cell(name)

    def cells(self, name: str) -> list[object]:
        if self.loose and name not in self.names:
            name = self.header(name)
        self.exactly(name)
        values = self._values(name) or []
        _check_depth(name, values, self.count_from)
        return values


def _check_depth(name: str, values: list[Any], first: int) -> None:
    if {list, dict}.isdisjoint(map(type, values)):
        return
    for row, value in enumerate(values, first):
        if _nested_beyond(value, DEEPEST_CELL):
            detail = (
                f"Row {row}, column {quoted(name)}: the cell is nested more than {DEEPEST_CELL} "
                "deep. Give a number, a text, a boolean or a list of numbers."
            )
            raise InvalidError(detail, [FaultPlace(row=row, column=name, detail=detail)])


def _nested_beyond(value: object, depth: int) -> bool:
    if not isinstance(value, list | dict):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return not depth or any(_nested_beyond(each, depth - 1) for each in inner)


def table_from_json(data: object) -> Table:
    """The table in a request's `data` field."""
    if isinstance(data, list):
        return _from_records(data)
    if not isinstance(data, dict):
        raise InvalidError.at("/data", f"data is not a table. {_SHAPES}")
    if "columns" in data and "data" in data and data.keys() <= {"columns", "data", "index"}:
        return _from_rows(data["columns"], data["data"])
    return _from_columns(data)


def _from_records(records: list[Any]) -> Table:
    if set(map(type, _in_pieces(records))) - {dict}:
        row = next(row for row, record in enumerate(records) if type(record) is not dict)
        raise InvalidError.at(f"/data/{row}", f"Row {row} is not an object. {_SHAPES}")

    def values(name: str) -> list[Any] | None:
        try:
            return list(map(itemgetter(name), _in_pieces(records)))
        except KeyError:
            present = any(name in record for record in records)
            return [record.get(name) for record in records] if present else None

    def names() -> list[str]:
        return list(dict.fromkeys(chain.from_iterable(_in_pieces(records, 100))))

    return _JsonTable(len(records), names, values)


def _from_columns(columns: dict[str, Any]) -> Table:
    first = next(iter(columns), "")
    for name, values in columns.items():
        if not isinstance(values, list):
            raise InvalidError.at("/data", f"Column {quoted(name)} is not a list. {_SHAPES}")
        if len(values) != len(columns[first]):
            raise InvalidError.at(
                "/data",
                f"Column {quoted(name)} has {len(values)} values and column {quoted(first)} has "
                f"{len(columns[first])}. Give every column one value a row, null if it is missing.",
            )
    return _JsonTable(len(columns.get(first, ())), lambda: list(columns), columns.get)


def _from_rows(names: object, rows: object) -> Table:
    if not isinstance(names, list) or any(type(name) not in (str, int) for name in names):
        raise InvalidError.at("/data/columns", f"columns is not a list of names. {_SHAPES}")
    places = {str(name): place for place, name in enumerate(names)}
    if len(places) < len(names):
        twice = Counter(map(str, names)).most_common(1)[0][0]
        raise InvalidError.at(
            "/data/columns", f"Two columns are named {quoted(twice)}. Rename one."
        )
    if not isinstance(rows, list):
        raise InvalidError.at("/data/data", f"data is not a list of rows. {_SHAPES}")
    for number, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(names):
            raise InvalidError.at(
                f"/data/data/{number}",
                f"Row {number} is not a list of {len(names)} values. Give one for each column.",
            )

    def values(name: str) -> list[Any] | None:
        place = places.get(name)
        return None if place is None else [row[place] for row in rows]

    return _JsonTable(len(rows), lambda: list(places), values)


def column_from_values(values: list[Any]) -> Column:
    """The column that a list of JSON values makes."""
    types = set(map(type, _in_pieces(values)))
    if types <= _FLOATS or (types <= _NUMBERS and not _too_long(values)):
        return NumberColumn(_floats(values))
    if types <= _TEXTS:
        return text_column(values)
    if types <= _BOOLEANS:
        return NumberColumn(_floats(values), "boolean")
    texts = [_as_text(value) for value in values] if list not in types else None
    if texts is None:
        vectors = _vectors(values)
        if vectors is not None:
            return vectors
        texts = [_as_text(value) for value in values]
    # A stray "n/a" among numbers must be refused, and not turn the numbers into a category.
    numbers = sum(type(value) in (int, float) and value == value for value in values)
    mostly_numbers = 2 * numbers >= len(texts) - texts.count(None) > 0
    return text_column(texts, "number" if mostly_numbers else "text")


def _too_long(values: list[Any]) -> bool:
    return any(type(value) is int and abs(value) > LARGEST_EXACT_INTEGER for value in values)


def _as_text(value: Any) -> str | None:
    if value is None or value != value:
        return None
    if isinstance(value, list | dict):
        return orjson.dumps(value).decode()
    return value if isinstance(value, str) else level_name(value)


def _vectors(values: list[Any]) -> VectorColumn | None:
    """The column of vectors, if at least half of the present cells are vectors of one length."""
    lengths = [
        len(value) if type(value) is list and set(map(type, value)) <= _NUMBERS else 0
        for value in values
    ]
    width, count = max(Counter(lengths).items(), key=lambda item: (item[0] > 0, item[1]))
    if width and count == len(values):
        return VectorColumn(_floats(values, width))
    if not width or 2 * count < len(values) - values.count(None):
        return None
    check_gaps(len(values), count, width)
    matrix = np.empty((len(values), width))
    for row, value in enumerate(values):
        matrix[row] = value if lengths[row] == width else np.nan if value is None else np.inf
    return VectorColumn(matrix)
