"""The short call: `target=`, `prediction=` and the like, each a column's name or an array."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from .cells import cell, is_a, listed
from .errors import InputError, Json
from .label_order import in_label_order, label_text
from .row_order import check_order, index_of
from .tables import Columns, GivenTable, table_of

OUTPUTS = ("target", "prediction", "lower", "upper", "probabilities", "logits", "confidence")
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
READS = {
    **dict.fromkeys(("absolute", "signed"), ("prediction",)),
    **dict.fromkeys(("lac", "aps", "raps"), BY_LABEL),
    "quantile": ("lower", "upper"),
    "top_label": ("prediction", "confidence"),
}
"""The model's outputs that each of the common types of score can read."""


def type_of(score: Mapping[str, Any]) -> str | None:
    if isinstance(score.get("target"), Mapping):
        return "multilabel"
    if {"prediction", "confidence"} <= score.keys():
        return "top_label"
    return next((kind for kind, telling in TYPES.items() if telling & score.keys()), None)


def with_score(
    data: Any, columns: Columns, outputs: Json, score: Any, labels: Any
) -> tuple[Any, Columns, Any]:
    """The table with each array as a column, and the score that names those columns."""
    if score is not None and not outputs and labels is None:
        return data, columns, _with_text_labels(score) if isinstance(score, Mapping) else score
    score = {"type": score} if isinstance(score, str) else _with_text_labels(score or {})
    if twice := score.keys() & outputs.keys():
        raise InputError(f"{min(twice)} is given both by itself and in score=. Give it once.")
    _check_outputs(score, outputs)
    labels = None if labels is None else listed(labels)
    arrays = {}
    for field, value in outputs.items():
        if (names := _names(field, value, labels)) is not None:
            score[field] = names
        elif field in BY_LABEL and (by_label := _by_label(value)) is not None:
            labels = labels or list(by_label)
            arrays[field] = _stacked(_in_order(field, value, labels))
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


def _with_text_labels(score: Mapping[str, Any]) -> Json:
    """The keys of a JSON object are text, and those of a dict need not be."""
    plain = dict(score)
    for field in ("target", *BY_LABEL):
        if isinstance(plain.get(field), Mapping):
            plain[field] = {label_text(label): name for label, name in plain[field].items()}
    return plain


def _check_outputs(score: Json, outputs: Json) -> None:
    kind = score.get("type") or type_of(score | outputs)
    if not isinstance(kind, str) or kind not in READS:
        return
    for field in outputs:
        if field != "target" and field not in READS[kind]:
            joint = " and " if kind == "quantile" else " or "
            reads = joint.join(f"{each}=" for each in READS[kind])
            raise InputError(
                f'The score "{kind}" reads {reads}, and cannot use {field}=. Give only one kind '
                "of output, and a score that suits it.",
                code="incompatible",
            )


def with_outputs(data: Any, columns: Columns, outputs: Json, known: Json) -> tuple[Any, Columns]:
    """The table with each of the outputs in the column that the calibration reads it from."""
    if isinstance(data, str | os.PathLike):
        outputs = {f: v for f, v in outputs.items() if not _is_read_already(f, v, known["score"])}
        if not outputs:
            return data, columns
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
        own = list(name.values()) if isinstance(name, dict) else []
        parts = _parts(given, field, value, labels, own)
        if not isinstance(name, dict):
            table = _with_column(
                table, name, field, parts[0] if len(parts) == 1 else _stacked(parts)
            )
            continue
        parts = _unstacked(field, parts[0], len(name)) if len(parts) == 1 else parts
        for each, values in zip(name.values(), parts, strict=True):
            table = _with_column(table, each, field, values)
    return table, None


def _is_read_already(field: str, value: Any, score: Json) -> bool:
    """Whether the value names the very columns that the calibration reads."""
    name = score.get(field)
    if isinstance(name, dict):
        return _names(field, value, list(name), list(name.values())) == name
    return isinstance(value, str) and value == name


def _names(
    field: str, value: Any, labels: list[Any] | None, known: Sequence[str] = ()
) -> str | dict[str, str] | None:
    """The column that the value names, or its column for each label. None if it is an array."""
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping) and all(isinstance(each, str) for each in value.values()):
        return {label_text(label): name for label, name in value.items()}
    listing = field in BY_LABEL and isinstance(value, list | tuple) and len(value) > 0
    if not listing or not all(isinstance(each, str) for each in value):
        return None
    ordered = value if labels is None else in_label_order(field, value, labels, known)
    return dict(zip(map(label_text, labels or value), ordered, strict=True))


def _parts(
    table: GivenTable, field: str, value: Any, labels: list[Any] | None, known: list[str]
) -> list[Any]:
    """The value as one array, or as an array for each label in the calibration's order."""
    names = _names(field, value, labels, known)
    for name in [names] if isinstance(names, str) else (names or {}).values():
        if name not in table.columns:
            detail = f'The data has no column "{name}", which {field}= names. Check its spelling.'
            raise InputError(detail, code="missing_column")
    if isinstance(names, str):
        return [table.columns[names]]
    if names is not None:
        value, known = {label: table.columns[name] for label, name in names.items()}, []
    by_label = _by_label(value) if field in BY_LABEL else None
    if by_label is None or labels is None:
        return [value]
    return _in_order(field, value, labels, known)


def _by_label(value: Any) -> dict[Any, Any] | None:
    """The columns of a frame, or of a dict of arrays."""
    if isinstance(value, Mapping):
        return dict(value)
    if is_a(value, "pandas", "DataFrame") or is_a(value, "polars", "DataFrame"):
        return {label: value[label] for label in value.columns}
    return None


def _in_order(field: str, value: Any, labels: list[Any], known: Sequence[str] = ()) -> list[Any]:
    """The columns of a frame or a dict, in the order of the labels."""
    by_label = _by_label(value) or {}
    names = (
        in_label_order(field, list(by_label), labels, known)
        if not _is_unnamed(value, labels)
        else list(by_label)
    )
    indexes = [index for each in by_label.values() if (index := index_of(each)) is not None]
    for index in indexes[1:]:
        check_order(indexes[0], index, field)
    return [by_label[name] for name in names]


def _is_unnamed(frame: Any, labels: list[Any]) -> bool:
    """Whether it has its library's default names, one for each label, and they are no labels."""
    places, texts = list(map(str, range(len(labels)))), list(map(label_text, labels))
    if is_a(frame, "polars", "DataFrame"):
        return bool(frame.columns == [f"column_{place}" for place in places])
    names = getattr(frame, "columns", None)
    if not is_a(names, "pandas", "RangeIndex") or list(map(str, frame.columns)) != places:
        return False
    if texts != places and set(texts) == set(places):
        raise InputError(
            "The frame's columns have pandas' default numbers, which could mean the labels or "
            "their positions. Give its .to_numpy() to go by position, or a dict from each label "
            "to its column."
        )
    return True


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


def _table_for(
    data: Any, columns: Columns, outputs: Json, stored: set[str] | None = None
) -> GivenTable:
    """An array's columns are x0, x1 and so on, unless `columns` names them."""
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"{min(outputs)}= cannot add or rename a column of a file. Read the file into a data "
            "frame first."
        )
    if data is None:
        rows = max(len(each) if hasattr(each, "__len__") else 0 for each in outputs.values())
        return GivenTable("arrays" if "numpy" in sys.modules else "lists", rows, {})
    if hasattr(data, "tocsr"):  # conditions cannot use the columns of a sparse matrix
        return GivenTable("arrays", data.shape[0], {})
    if is_a(data, "pandas", "Series"):
        data = data.to_frame("x0" if data.name is None else data.name)
    elif is_a(data, "polars", "Series"):
        data = data.to_frame(data.name or "x0")
    elif is_a(data, "numpy", "ndarray") and data.ndim == 1 and not data.dtype.names:
        data = data[:, None]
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
    try:
        table = table_of(data, columns)
    except InputError as error:
        detail = f"{error.detail} If no condition needs its columns, the data may be left out."
        raise InputError(detail, error.places, error.cures, error.code) from None
    if isinstance(data, Mapping):
        indexes = (index_of(values) for values in data.values())
        return replace(table, index=next((each for each in indexes if each is not None), None))
    return table


def _with_column(table: GivenTable, name: str, field: str, values: Any) -> GivenTable:
    if isinstance(values, Mapping) or not hasattr(values, "__len__"):
        raise InputError(
            f"{field}= is of type {type(values).__name__}. Give a column's name or an array."
        )
    if len(values) != table.rows:
        raise InputError(
            f"{field}= has {len(values):,} entries, and the data has {table.rows:,} rows. Give "
            "one for each row."
        )
    check_order(table.index, index_of(values), field)
    if table.index is None:
        table = replace(table, index=index_of(values))
    is_series = hasattr(values, "to_list") or hasattr(values, "to_pylist")
    if hasattr(values, "__array__") and not is_series and not is_a(values, "numpy", "ndarray"):
        values = sys.modules["numpy"].asarray(values)  # a frame, or a tensor
    if getattr(values, "shape", ())[1:] == (1,):
        values = values[:, 0]
    return replace(table, columns=table.columns | {name: values})
