"""One view of every kind of table. A column is converted only when it is sent."""

import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

from .cells import cell, cell_with_zone, is_a, listed
from .errors import InputError, Place

Kind = Literal["pandas", "polars", "arrow", "array", "arrays", "lists", "records"]
Columns = Sequence[str] | None


@dataclass(frozen=True)
class GivenTable:
    kind: Kind
    rows: int
    columns: dict[str, Any]
    """Each can be sliced by position."""
    index: Any = None

    @property
    def categorical(self) -> list[str]:
        """The columns whose type says that their numbers are codes. JSON cannot say so."""
        return [name for name, values in self.columns.items() if _holds_codes(values)]

    def cells(self, name: str, start: int, stop: int, zones: bool = False) -> list[Any]:
        """With `zones`, a zoned time names its zone after its offset."""
        values, convert = self.columns[name], cell_with_zone if zones else cell
        cells: list[Any] = []
        try:
            for entry in listed(getattr(values, "iloc", values)[start:stop]):
                if type(entry) is str and not entry.isascii():
                    entry.encode()  # refuses half of a surrogate pair
                cells.append(convert(entry))
        except BaseException as error:
            if not is_library_fault(error):
                raise
            row = start + len(cells)
            detail = f'Row {row}, column "{name}": {error}. Convert the column, or leave it out.'
            raise InputError(
                detail, [Place(detail, row=row, column=name)], code="invalid_rows"
            ) from None
        return cells

    def json(self, names: Columns = None, start: int = 0, stop: int | None = None) -> Any:
        """Those columns, or all, as a request's `data`."""
        stop = self.rows if stop is None else stop
        data = {n: self.cells(n, start, stop) for n in (self.columns if names is None else names)}
        return _as_data(data, stop - start)

    def readable_json(self, zones: bool) -> tuple[Any, dict[str, InputError]]:
        """Every column that can be sent, and the fault of each other, which may not be needed."""
        data, faults = {}, {}
        for name in self.columns:
            try:
                data[name] = self.cells(name, 0, self.rows, zones)
            except InputError as fault:
                faults[name] = fault
        return _as_data(data, self.rows), faults


def is_library_fault(error: BaseException) -> bool:
    """Whether a table's library failed on a column. A panic of polars is no `Exception`."""
    ordinary = isinstance(error, Exception) and not isinstance(error, MemoryError)
    return ordinary or type(error).__name__ == "PanicException"


def _as_data(data: dict[str, list[Any]], rows: int) -> Any:
    if data and not {"columns", "data"} <= data.keys():
        return data
    # Send records where an object of columns would be misread: an empty one has no count of
    # rows, and the keys `columns` and `data` together mean a list of names and a list of rows.
    return [{name: data[name][row] for name in data} for row in range(rows)]


def _holds_codes(values: Any) -> bool:
    if is_a(getattr(values, "type", None), "pyarrow", "DictionaryType"):
        return str(values.type.value_type).startswith(("int", "uint", "float", "double"))
    typed = is_a(getattr(values, "dtype", None), "pandas", "CategoricalDtype")
    return typed and values.dtype.categories.dtype.kind in "iuf"


def table_of(data: Any, columns: Columns = None) -> GivenTable:
    """`columns` names the columns of a 2-D array or of a list of rows."""
    if is_a(data, "numpy", "ndarray") and not data.dtype.names:
        if data.ndim != 2:
            raise InputError(f"The array's shape is {data.shape}. Give it rows and columns.")
        array = data.A if is_a(data, "numpy", "matrix") else data
        names = _names_for(array.shape[1], columns)
        return _table("array", len(array), names, lambda place, _: array[:, place])
    if isinstance(data, list | tuple) and data and isinstance(data[0], list | tuple):
        return _from_rows(data, _names_for(len(data[0]), columns))
    if columns is not None:
        raise InputError("columns= is for a 2-D array or a list of rows. Leave it out.")
    if isinstance(data, GivenTable):
        return data
    if is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data)
    if is_a(data, "polars", "DataFrame"):
        return _table("polars", len(data), data.columns, lambda _, name: data[name])
    if is_a(data, "pyarrow", "Table"):
        return _table("arrow", len(data), data.column_names, lambda place, _: data[place])
    if is_a(data, "numpy", "ndarray") and data.ndim == 1:
        return _table("array", len(data), data.dtype.names, lambda _, name: data[name])
    if isinstance(data, Mapping):
        return _from_columns(data)
    if isinstance(data, list | tuple) and all(isinstance(row, Mapping) for row in data):
        keys = list(dict.fromkeys(chain.from_iterable(data)))
        return _table("records", len(data), keys, lambda _, key: [row.get(key) for row in data])
    raise InputError(
        f"This {type(data).__name__} is not a table. Give a data frame, an array, a dict of "
        "columns, a list of records or a file's path."
    )


def _table(
    kind: Kind, rows: int, keys: Sequence[Any], column: Callable[[int, Any], Any], index: Any = None
) -> GivenTable:
    columns = {str(key): column(place, key) for place, key in enumerate(keys)}
    if len(columns) < len(keys):
        twice = Counter(map(str, keys)).most_common(1)[0][0]
        raise InputError(f'Two columns are named "{twice}". Rename one.')
    return GivenTable(kind, rows, columns, index)


def _from_pandas(frame: Any) -> GivenTable:
    """Each named level of the index is a column too, unless a column has its name."""
    index = frame.index
    table = _table("pandas", len(frame), frame.columns, lambda i, _: frame.iloc[:, i], index)
    for level, name in enumerate(index.names):
        if name is not None and str(name) not in table.columns:
            values = index.get_level_values(level).array
            table.columns[str(name)] = sys.modules["pandas"].Series(values, index=index)
    return table


def _names_for(width: int, columns: Columns) -> list[str]:
    if columns is None or isinstance(columns, str) or len(columns) != width:
        raise InputError(f"The data has {width} columns. List their names in columns=.")
    return list(columns)


def _from_rows(rows: Sequence[Any], names: list[str]) -> GivenTable:
    for number, row in enumerate(rows):
        if not isinstance(row, list | tuple) or len(row) != len(names):
            raise InputError(f"Row {number} is not a list of {len(names)} values. Mend it.")
    return _table("records", len(rows), names, lambda place, _: [row[place] for row in rows])


def _from_columns(data: Mapping[Any, Any]) -> GivenTable:
    for name, values in data.items():
        if isinstance(values, str | bytes | Mapping | set) or not hasattr(values, "__len__"):
            raise InputError(f'Column "{name}" is not a list. To send one row, give [row].')
    lengths = {name: len(values) for name, values in data.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns differ in length: {lengths}. Give one value a row.")
    indexes = [values.index for values in data.values() if is_a(values, "pandas", "Series")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The series have different indexes. Align them in one data frame.")
    if any(is_a(values, "pandas", "DataFrame") for values in data.values()):
        raise InputError("A column is a data frame. For vectors, give its to_numpy().")
    arrays = any(is_a(values, "numpy", "ndarray") for values in data.values())
    rows = max(lengths.values(), default=0)
    return _table("arrays" if arrays else "lists", rows, list(data), lambda _, name: data[name])
