"""What the wrappers know of X and of the estimator, whichever library made them."""

import math
from collections.abc import Callable
from importlib import import_module
from typing import Any

from .cells import cell, is_a, listed
from .errors import InputError
from .tables import Columns, table_of


def columns_in(X: Any, names: Columns) -> dict[str, Any]:
    """Sparse matrices, texts and images have no columns for conditions to use."""
    if isinstance(X, list) and X and isinstance(X[0], list | tuple):
        X = import_module("numpy").array(X, dtype=object)
    if is_a(X, "numpy", "ndarray") and X.ndim == 2:
        return table_of(X, [f"x{i}" for i in range(X.shape[1])] if names is None else names).columns
    return table_of(X).columns if hasattr(X, "columns") else {}


def flat(values: Any, name: str) -> Any:
    array = import_module("numpy").asarray(values)
    if not array.ndim or array.size != len(array):
        raise InputError(f"{name} has the shape {array.shape}. Give one value a row.")
    return array.reshape(-1)


def cluster_codes(ids: Any, name: str, rows: int) -> list[int]:
    """Number the rows' clusters from 0, in the order of their first rows."""
    values = listed(flat(import_module("numpy").asarray(ids, dtype=object), name))
    if len(values) != rows:
        raise InputError(f"X has {rows} rows and {name} has {len(values)}. Match them.")
    cells = [cell(value) for value in values]
    if None in cells:
        detail = f"Row {cells.index(None)}, {name}: the value is missing. Give every row an id."
        raise InputError(detail, code="invalid_rows")
    codes: dict[Any, int] = {}
    return [codes.setdefault(each, len(codes)) for each in cells]


def answers(estimator: Any, method: str, X: Any, skip: bool) -> Any:
    """With `skip`, rows whose missing or infinite cells the estimator refuses get NaN or None."""
    kind = type(estimator).__name__
    if not hasattr(estimator, method):
        raise InputError(
            f"This {kind} has no method {method}. Give a fitted estimator that has one."
        )
    try:
        return getattr(estimator, method)(X)
    except Exception as error:
        if any(base.__name__ == "NotFittedError" for base in type(error).__mro__):
            raise InputError(
                f"This {kind} is not fitted. Call its fit(X, y) first, on other rows than you "
                "conformalize on."
            ) from error
        whole = whole_rows(X) if skip and isinstance(error, ValueError) else None
        if whole is None or whole.all():
            raise
    if not whole.any():
        width = [len(estimator.classes_)] if method == "predict_proba" else []
        return import_module("numpy").full((len(whole), *width), math.nan)
    return _of_rows(getattr(estimator, method), X, whole, hasattr(estimator, "classes_"))


def whole_rows(X: Any) -> Any:
    columns = columns_in(X, None)
    if not columns:
        return None
    table, gaps = table_of(columns), (None, math.inf, -math.inf)
    known = [[cell not in gaps for cell in table.cells(name, 0, table.rows)] for name in columns]
    return import_module("numpy").all(known, axis=0)


def _of_rows(method: Callable[[Any], Any], X: Any, rows: Any, classifies: bool) -> Any:
    numpy = import_module("numpy")
    if isinstance(X, list):
        part = [X[row] for row in rows.nonzero()[0]]
    elif is_a(X, "polars", "DataFrame") or is_a(X, "pyarrow", "Table"):
        part = X.filter(rows)
    else:
        part = X[rows]
    found = numpy.asarray(method(part))
    gap = None if classifies and found.ndim == 1 else math.nan
    every = numpy.full((len(rows), *found.shape[1:]), gap)
    every[rows] = found
    return every
