"""The short call: `target=`, `prediction=` and the like, each a column's name or an array."""

import os
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .cells import cell, is_a, listed
from .errors import InputError, Json
from .tables import Columns, GivenTable, table_of

OUTPUTS = ("target", "prediction", "lower", "upper", "probabilities", "logits")
BY_LABEL = ("probabilities", "logits")
TYPES = {
    "raw": {"column"},
    "box": {"targets", "scales"},
    "claims": {"confidence", "correct", "max_errors"},
    "multilabel": {"control"},
    "raps": {"penalty", "free_ranks"},
    "lac": {"probabilities", "logits"},
    "quantile": {"lower", "upper"},
    "signed": {"side"},
    "absolute": {"prediction"},
}
"""A score has the first type for which it has one of the fields."""


def type_of(score: Mapping[str, Any]) -> str | None:
    if isinstance(score.get("target"), Mapping):
        return "multilabel"
    return next((kind for kind, telling in TYPES.items() if telling & score.keys()), None)


def with_score(
    data: Any, columns: Columns, outputs: Json, score: Any, labels: Any
) -> tuple[Any, Columns, Any]:
    """The table with each array as a column, and the score that names those columns."""
    if score is not None and not outputs and labels is None:
        return data, columns, score
    score = {"type": score} if isinstance(score, str) else dict(score or {})
    if twice := score.keys() & outputs.keys():
        raise InputError(f"{min(twice)} is given both by itself and in score=. Give it once.")
    labels = None if labels is None else listed(labels)
    arrays = {}
    for field, value in outputs.items():
        if (names := _names(field, value, labels)) is not None:
            score[field] = names
        elif field in BY_LABEL and (by_label := _by_label(value)) is not None:
            labels = labels or list(by_label)
            arrays[field] = _stacked(_in_order(field, by_label, labels))
        else:
            arrays[field] = value
    if arrays:
        data, columns = _table_for(data, columns, arrays), None
        for field, values in arrays.items():
            score[field] = field
            while score[field] in data.columns:
                score[field] += "_"
            data = _with_column(data, score[field], field, values)
    if labels is not None and not any(isinstance(score.get(each), dict) for each in BY_LABEL):
        score["labels"] = labels
    if "type" not in score and (kind := type_of(score)):
        score["type"] = kind
    if "type" not in score:
        raise InputError(
            "Give target= with the model's output: prediction=, or lower= and upper=, or "
            "probabilities=. Each is a column's name or an array. For other sets, give score=.",
            code="missing_field",
        )
    return data, columns, score


def with_outputs(
    data: Any, columns: Columns, outputs: Json, known: Json
) -> tuple[GivenTable, None]:
    """The table with each of the outputs in the column that the calibration reads it from."""
    stored = {column["name"] for column in known["columns"]}
    table = given = _table_for(data, columns, outputs, stored)
    for field, value in outputs.items():
        name = known["score"].get(field)
        if field == "target" and len(known["outcomes"]) == 1:
            name = known["outcomes"][0]  # the score may name its logarithm
        if not isinstance(name, dict) and name not in stored:
            needed = ", ".join(known["inputs"]) or "none"
            raise InputError(
                f"This calibration reads no column as {field}=. Leave that out, and give the "
                f"columns that it needs in the data: {needed}."
            )
        labels = list(name) if isinstance(name, dict) else known["score"].get("labels")
        parts = _parts(given, field, value, labels)
        if not isinstance(name, dict):
            table = _with_column(
                table, name, field, parts[0] if len(parts) == 1 else _stacked(parts)
            )
            continue
        parts = _unstacked(field, parts[0], len(name)) if len(parts) == 1 else parts
        for each, values in zip(name.values(), parts, strict=True):
            table = _with_column(table, each, field, values)
    return table, None


def _names(field: str, value: Any, labels: list[Any] | None) -> str | dict[str, str] | None:
    """The column that the value names, or its column for each label. None if it is an array."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping) and all(isinstance(each, str) for each in value.values()):
        return {_text(label): name for label, name in value.items()}
    listing = field in BY_LABEL and isinstance(value, list | tuple) and len(value) > 0
    if not listing or not all(isinstance(each, str) for each in value):
        return None
    if labels is not None and len(labels) != len(value):
        raise InputError(
            f"{field}= names {len(value)} columns for {len(labels)} labels. Match them."
        )
    return dict(zip(map(_text, labels or value), value, strict=True))


def _parts(table: GivenTable, field: str, value: Any, labels: list[Any] | None) -> list[Any]:
    """The value as one array, or as an array for each label in the calibration's order."""
    names = _names(field, value, labels)
    for name in [names] if isinstance(names, str) else (names or {}).values():
        if name not in table.columns:
            detail = f'The data has no column "{name}", which {field}= names. Check its spelling.'
            raise InputError(detail, code="missing_column")
    if isinstance(names, str):
        return [table.columns[names]]
    if names is not None:
        value = {label: table.columns[name] for label, name in names.items()}
    by_label = _by_label(value) if field in BY_LABEL else None
    if by_label is None or labels is None:
        return [value]
    return _in_order(field, by_label, labels)


def _by_label(value: Any) -> dict[Any, Any] | None:
    """The columns of a frame, or of a dict of arrays."""
    if isinstance(value, Mapping):
        return dict(value)
    if is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame"):
        return {label: value[label] for label in value.columns}
    return None


def _in_order(field: str, by_label: dict[Any, Any], labels: list[Any]) -> list[Any]:
    """Columns that are named for the labels go by name. Others go by their order."""
    named = {_text(label): values for label, values in by_label.items()}
    if len(named) != len(labels):
        raise InputError(f"{field}= has {len(named)} columns for {len(labels)} labels. Match them.")
    if named.keys() == set(map(_text, labels)):
        return [named[_text(label)] for label in labels]
    return list(named.values())


def _stacked(columns: list[Any]) -> Any:
    if numpy := sys.modules.get("numpy"):
        stacked = numpy.column_stack(columns)
        indexes = [each.index for each in columns if is_a(each, "pandas", "Series")]
        return sys.modules["pandas"].DataFrame(stacked, indexes[0]) if indexes else stacked
    return [list(row) for row in zip(*columns, strict=True)]


def _unstacked(field: str, matrix: Any, count: int) -> list[Any]:
    if is_a(matrix, "numpy", "ndarray") and matrix.shape[1:] == (count,):
        return list(matrix.T)
    rows = [cell(row) for row in listed(matrix)]
    if not all(isinstance(row, list) and len(row) == count for row in rows):
        raise InputError(
            f"{field}= needs {count} numbers a row, one for each label. Give them all."
        )
    return [[row[place] for row in rows] for place in range(count)]


def _text(label: Any) -> str:
    plain = cell(label)
    return str(plain).lower() if isinstance(plain, bool) else str(plain)


def _table_for(
    data: Any, columns: Columns, outputs: Json, stored: set[str] | None = None
) -> GivenTable:
    """An array's columns are x0, x1 and so on, unless `columns` names them."""
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"{min(outputs)}= cannot add a column to a file. Read the file into a data frame first."
        )
    if data is None:
        rows = max(len(each) if hasattr(each, "__len__") else 0 for each in outputs.values())
        return GivenTable("arrays" if "numpy" in sys.modules else "lists", rows, {})
    width = None
    if is_a(data, "numpy", "ndarray") and data.ndim == 2:
        width = data.shape[1]
    elif isinstance(data, list | tuple) and data and isinstance(data[0], list | tuple):
        width = len(data[0])
    if columns is None and width is not None:
        columns = [f"x{place}" for place in range(width)]
        if stored and "x0" in stored and (f"x{width}" in stored or columns[-1] not in stored):
            raise InputError(
                f"The array has {width} columns, and the calibration's had another number. Give "
                "the same columns in the same order, or name them in columns=."
            )
    return table_of(data, columns)


def _with_column(table: GivenTable, name: str, field: str, values: Any) -> GivenTable:
    if isinstance(values, Mapping) or not hasattr(values, "__len__"):
        raise InputError(
            f"{field}= is a {type(values).__name__}. Give a column's name or an array."
        )
    if len(values) != table.rows:
        raise InputError(
            f"{field}= has {len(values):,} entries, and the data has {table.rows:,} rows. Give "
            "one for each row."
        )
    if is_a(values, "pandas", "Series") or is_a(values, "pandas", "DataFrame"):
        _check_order(table.index, values.index, field)
    is_series = hasattr(values, "to_list") or hasattr(values, "to_pylist")
    if hasattr(values, "__array__") and not is_series and not is_a(values, "numpy", "ndarray"):
        values = sys.modules["numpy"].asarray(values)  # a frame, or a tensor
    if getattr(values, "shape", ())[1:] == (1,):
        values = values[:, 0]
    return replace(table, columns=table.columns | {name: values})


def _check_order(index: Any, other: Any, field: str) -> None:
    """Rows are matched by position. That would pair the wrong ones if only one side was sorted."""
    if index is not None and not index.equals(other) and other.isin(index).all():
        raise InputError(
            f"{field}= has the data's index in another order. Align the two, as with "
            ".loc[data.index], or give its .to_numpy() to match them by position."
        )
