"""Give the results back in the kind of table that the rows came in."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .cells import is_a, listed
from .errors import Json
from .tables import GivenTable

_ENDS = {"lower": -math.inf, "upper": math.inf}
QUANTILE = "quantile_"
_TEXTS = ("status", "reason", "note")
_DETAILS: dict[str, type] = {"cutoff": float, "lower_cutoff": float, "alpha": float}
_DETAILS.update(lower_closed=bool, upper_closed=bool)


class _Typed(list[Any]):
    """A column whose type is known, even if it has no rows."""

    def __init__(self, kind: type, values: Iterable[Any]) -> None:
        super().__init__(
            values if kind is object else map(_number if kind is float else kind, values)
        )
        self.kind = kind


def columns_of(results: list[Json], outputs: Mapping[str, type]) -> Json:
    """The results by field, led by the `outputs`, which have those types."""
    present = [field for field in (results[0] if results else ()) if field != "note"]
    kinds = _DETAILS | dict(outputs)
    columns = {}
    for field in dict.fromkeys([*outputs, "status", "reason", *present, "note"]):
        values: Iterable[Any] = (result.get(field) for result in results)
        if field in outputs:
            values = (_part(result.get(field), field, result["status"]) for result in results)
        columns[field] = _Typed(kinds.get(field, object), values)
    return columns


def level_columns(results: list[Json], outputs: Mapping[str, type], alphas: list[float]) -> Json:
    """The results of several levels by field. `sets` holds each level's own columns."""
    blank = dict.fromkeys(next((each["sets"][0] for each in results if each["sets"]), outputs))
    blank["status"] = "invalid"
    levels = {}
    for place, alpha in enumerate(alphas):
        sets = [each["sets"][place] if each["sets"] else blank for each in results]
        columns = columns_of(sets, outputs)
        levels[float(alpha)] = {
            f: values for f, values in columns.items() if f not in ("alpha", "reason", "note")
        }
    about_rows = {f: values for f, values in columns_of(results, {}).items() if f != "sets"}
    return {"sets": levels} | about_rows


def quantile_columns(results: list[Json], levels: list[float]) -> Json:
    """The results by field, with a column for each level in place of `quantiles`."""
    columns = {}
    for place, level in enumerate(levels):
        end = "upper" if level >= 0.5 else "lower"
        values = (
            _part(each["quantiles"] and each["quantiles"][place], end, each["status"])
            for each in results
        )
        columns[f"{QUANTILE}{float(level)!r}"] = _Typed(float, values)
    others = columns_of(results, {})
    return columns | {field: values for field, values in others.items() if field != "quantiles"}


def set_outputs(calibration: Json) -> dict[str, type]:
    """The fields that hold a set, with their types. An older server does not list them."""
    labelled = "probabilities" in calibration["score"] or "logits" in calibration["score"]
    fields = calibration.get("outputs") or (["labels"] if labelled else list(_ENDS))
    return {field: float if field in _ENDS else object for field in fields}


def _part(value: Any, field: str, status: str) -> Any:
    """JSON has null both for an infinite bound and for none at all."""
    if field == "bounds" and value is not None:
        return {
            name: [_part(bound, end, status) for bound, end in zip(pair, _ENDS, strict=True)]
            for name, pair in value.items()
        }
    if field not in _ENDS:
        return value
    if status not in ("ok", "unbounded"):
        return math.nan
    return _ENDS[field] if value is None else float(value)


def _number(value: Any) -> float:
    """A row's own alpha is echoed as it was sent, which need not be as a number."""
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        return math.nan


def side_by_side(columns: Json) -> Json:
    """In place of `sets`, a column for each field and level, such as `lower_0.1`."""
    flat = {
        f"{field}_{alpha!r}": values
        for alpha, level in columns.get("sets", {}).items()
        for field, values in level.items()
    }
    return flat | {field: values for field, values in columns.items() if field != "sets"}


def _stem(field: str) -> str:
    """A column's name without its level."""
    stem, _, level = field.rpartition("_")
    return (stem if level[:1].isdigit() else field).removeprefix("set_")


def records_of(columns: Json) -> list[Json]:
    lists = {field: listed(values) for field, values in columns.items() if field != "sets"}
    if levels := [lists.pop(field) for field in list(lists) if field.startswith(QUANTILE)]:
        lists = {"quantiles": [list(row) for row in zip(*levels, strict=True)]} | lists
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    for alpha, level in columns.get("sets", {}).items():
        for record, one in zip(records, records_of(level), strict=True):
            record.setdefault("sets", []).append({"alpha": alpha} | one)
    return records


def regrouped_like(
    table: GivenTable,
    columns: Json,
    id_column: str | list[str] | None,
    by: list[str],
    firsts: list[int],
) -> Any:
    """As `shaped_like`, where each result is of several rows, which start at `firsts`."""
    ids = id_column if isinstance(id_column, list) else [id_column]
    kept = [name for name in (*by, *ids) if name in table.columns]
    own = {name: _at(table.columns[name], list(firsts)) for name in kept if name is not None}
    by = [name for name in by if name in own]  # an empty list of records has no columns
    return shaped_like(GivenTable(table.kind, len(firsts), own), columns, id_column, by)


def _at(values: Any, rows: list[int]) -> Any:
    if is_a(values, "polars", "Series"):
        return values.gather(rows)
    if is_a(values, "numpy", "ndarray"):
        return values[rows]
    return values.take(rows) if hasattr(values, "take") else [values[row] for row in rows]


def shaped_like(
    table: GivenTable,
    columns: dict[str, Any],
    id_column: str | list[str] | None,
    by: Sequence[str] = (),
) -> Any:
    """Columns are lists or numpy arrays. Ids are the caller's own, so that they keep their type.

    So are the columns in `by`. A result's column of the same name gets the prefix `set_`.
    """
    if isinstance(id_column, list):  # an id of several columns is not echoed
        id_column = id_column[0] if len(id_column) == 1 else None
    ids = {} if id_column is None or not table.rows else {"id": table.columns[id_column]}
    columns = {field: values for field, values in columns.items() if field != "id"}
    if table.kind == "records":
        if by:
            cells = zip(*(listed(table.columns[name]) for name in by), strict=True)
            ids = {"by": [dict(zip(by, row, strict=True)) for row in cells]} | ids
        return records_of(ids | columns)
    columns = side_by_side(columns)
    if by:
        ids = {name: table.columns[name] for name in by} | _apart_from(by, ids)
        columns = _apart_from(by, columns)
    if table.kind in ("polars", "arrow"):
        columns |= {f: _of_one_type(v) for f, v in columns.items() if _stem(f) == "labels"}
    if table.kind == "pandas":
        own = {field: values.array for field, values in ids.items()}
        return sys.modules["pandas"].DataFrame(own | _arrays(columns), index=table.index)
    if table.kind == "polars":
        polars = sys.modules["polars"]
        series = {}
        for field, values in columns.items():
            kind = polars.Float64 if getattr(values, "kind", None) is float else None
            kind = polars.String if _stem(field) in _TEXTS else kind
            series[field] = polars.Series(field, _plain(values), kind, strict=False)
        return polars.DataFrame(ids | series)
    if table.kind == "arrow":
        return sys.modules["pyarrow"].table(ids | {f: _plain(v) for f, v in columns.items()})
    if table.kind == "lists":
        return {field: listed(values) for field, values in (ids | columns).items()}
    numpy = sys.modules["numpy"]
    arrays = {field: numpy.array(values) for field, values in ids.items()} | _arrays(columns)
    if table.kind == "arrays":
        return arrays
    structured = numpy.empty(table.rows, [(f, array.dtype) for f, array in arrays.items()])
    for field, array in arrays.items():
        structured[field] = array
    return structured


def _apart_from(taken: Sequence[str], columns: Json) -> Json:
    free = {}
    for name, values in columns.items():
        while name in taken:
            name = f"set_{name}"
        free[name] = values
    return free


def _of_one_type(sets: list[Any]) -> list[Any]:
    """A typed column cannot mix labels such as 1 and "a", so then they all become text."""
    if len({type(label) for labels in sets for label in labels or ()}) < 2:
        return sets
    return [each and [x if isinstance(x, str) else json.dumps(x) for x in each] for each in sets]


def _plain(values: Any) -> Any:
    """An array of Python objects as a list, from which polars and Arrow infer a type."""
    return values.tolist() if getattr(values, "dtype", None) == "object" else values


def _arrays(columns: dict[str, Any]) -> dict[str, Any]:
    return {
        field: sys.modules["numpy"].fromiter(values, getattr(values, "kind", object), len(values))
        if isinstance(values, list)
        else values
        for field, values in columns.items()
    }
