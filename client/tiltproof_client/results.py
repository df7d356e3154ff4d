"""Give the sets back in the kind of table that the rows came in."""

import json
import math
import sys
from typing import Any

from .cells import listed
from .errors import Json
from .tables import GivenTable

_ENDS = {"lower": -math.inf, "upper": math.inf}
_NUMBERS = ("lower", "upper", "cutoff", "lower_cutoff", "alpha", "p_value")
_FLAGS = ("lower_closed", "upper_closed")
_TEXTS = ("status", "reason", "note")


def columns_of(results: list[Json], calibration: Json) -> dict[str, list[Any]]:
    """The results by field. JSON has null both for an infinite bound and for none at all."""
    columns: dict[str, list[Any]] = {}
    for field in _outputs(calibration):
        columns[field] = [_part(result[field], field, result["status"]) for result in results]
    present = [field for field in (results[0] if results else ()) if field != "note"]
    for field in ("status", "reason", *present, "note"):
        if field in columns:
            continue
        values = [result.get(field) for result in results]
        if field in _NUMBERS:
            values = [_number(value) for value in values]
        columns[field] = list(map(bool, values)) if field in _FLAGS else values
    return columns


def _outputs(calibration: Json) -> list[str]:
    """The fields that hold a set. An older server does not list them."""
    labelled = "probabilities" in calibration["score"] or "logits" in calibration["score"]
    return calibration.get("outputs") or (["labels"] if labelled else list(_ENDS))


def _part(value: Any, field: str, status: str) -> Any:
    """A bound, an object of pairs of bounds, or a list."""
    if isinstance(value, dict):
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


def level_columns(results: list[Json], calibration: Json, alphas: list[float]) -> Json:
    """The results of several levels by field. `sets` holds each level's own columns."""
    blank = dict.fromkeys(next((each["sets"][0] for each in results if each["sets"]), ()))
    blank = blank or dict.fromkeys(_outputs(calibration))
    blank["status"] = "invalid"
    levels = {}
    for place, alpha in enumerate(alphas):
        sets = [each["sets"][place] if each["sets"] else blank for each in results]
        columns = columns_of(sets, calibration)
        levels[float(alpha)] = {
            f: values for f, values in columns.items() if f not in ("alpha", "reason", "note")
        }
    return {"sets": levels} | _about_rows(results)


def p_value_columns(results: list[Json]) -> Json:
    return {"p_value": [_number(result["p_value"]) for result in results]} | _about_rows(results)


def _about_rows(results: list[Json]) -> Json:
    ids = ["id"] if results and "id" in results[0] else []
    return {f: [result.get(f) for result in results] for f in ("status", "reason", *ids, "note")}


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
    return stem if level[:1].isdigit() else field


def records_of(columns: Json) -> list[Json]:
    lists = {field: listed(values) for field, values in columns.items() if field != "sets"}
    records = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    for alpha, level in columns.get("sets", {}).items():
        for record, one in zip(records, records_of(level), strict=True):
            record.setdefault("sets", []).append({"alpha": alpha} | one)
    return records


def shaped_like(table: GivenTable, columns: dict[str, Any], id_column: str | None) -> Any:
    """Columns are lists or numpy arrays. Ids are the caller's own, so that they keep their type."""
    ids = {} if id_column is None or not table.rows else {"id": table.columns[id_column]}
    columns = {field: values for field, values in columns.items() if field != "id"}
    if table.kind == "records":
        return records_of(ids | columns)
    columns = side_by_side(columns)
    if table.kind in ("polars", "arrow"):
        columns |= {f: _of_one_type(v) for f, v in columns.items() if _stem(f) == "labels"}
    if table.kind == "pandas":
        own = {field: values.array for field, values in ids.items()}
        return sys.modules["pandas"].DataFrame(own | _arrays(columns), index=table.index)
    if table.kind == "polars":
        polars = sys.modules["polars"]
        types = dict.fromkeys(_NUMBERS, polars.Float64) | dict.fromkeys(_TEXTS, polars.String)
        series = {
            f: polars.Series(f, _plain(v), types.get(_stem(f)), strict=False)
            for f, v in columns.items()
        }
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


def _of_one_type(sets: list[Any]) -> list[Any]:
    """A typed column cannot mix labels such as 1 and "a", so then they all become text."""
    if len({type(label) for labels in sets for label in labels or ()}) < 2:
        return sets
    return [each and [x if isinstance(x, str) else json.dumps(x) for x in each] for each in sets]


def _plain(values: Any) -> Any:
    """An array of Python objects as a list, from which polars and Arrow infer a type."""
    return values.tolist() if getattr(values, "dtype", None) == "object" else values


def _arrays(columns: dict[str, Any]) -> dict[str, Any]:
    types: dict[str, type] = dict.fromkeys(_NUMBERS, float)
    types.update(dict.fromkeys(_FLAGS, bool))
    return {
        field: sys.modules["numpy"].fromiter(values, types.get(_stem(field), object), len(values))
        if isinstance(values, list)
        else values
        for field, values in columns.items()
    }
