"""Rows are matched by position. A pandas index can show that this pairs the wrong ones."""

from typing import Any

from .cells import is_a
from .errors import InputError, warned


def index_of(values: Any) -> Any:
    """The index of a pandas series or frame, and otherwise None."""
    is_pandas = is_a(values, "pandas", "Series") or is_a(values, "pandas", "DataFrame")
    return values.index if is_pandas else None


def check_order(index: Any, other: Any, field: str) -> None:
    if _is_reordered(index, other):
        raise InputError(
            f"{field}= has the other rows' index in another order. Align them, as with "
            ".loc[data.index], or give its .to_numpy() to match them by position."
        )


def warn_of_order(index: Any, other: Any, name: str, owner: str) -> None:
    if _is_reordered(index, other):
        _warn(
            f"{name} has the index of {owner} in another order, and rows are matched by position. "
            "Align the two with .loc, or give its .to_numpy() if the positions are right."
        )


def warn_of_weights(index: Any, other: Any) -> None:
    """`index` is that of the calibration's rows, or None where it is not known."""
    if index is not None:
        warn_of_order(index, other, "weights=", "the calibration's rows")
    elif other is not None and not other.is_monotonic_increasing:
        _warn(
            "weights= has an index that is not sorted, and it is matched to the calibration's rows "
            "by position. Put it in the order of those rows, and give its .to_numpy()."
        )


def _is_reordered(index: Any, other: Any) -> bool:
    if index is None or other is None or index.nlevels != other.nlevels:
        return False
    return not index.equals(other) and bool(other.isin(index).all())


def _warn(text: str) -> None:
    warned({"warnings": [text], "warning_codes": ["index_order"]})
