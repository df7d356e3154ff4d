"""Turn the values of Python, numpy, pandas, polars and Arrow into JSON values."""

import sys
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from typing import Any

_AS_THEY_ARE = {str, bool, type(None)}
_FLOAT32 = {"float32", "float"}
_PLAIN_ARRAYS = "d?O"
"""numpy's codes for 64-bit floats, booleans and objects, which need no conversion."""
_LONGEST_INTEGER = 2**63
"""The server would round a longer JSON number, so it travels as text."""


def is_a(value: object, library: str, name: str) -> bool:
    """`isinstance` without an import: a library that is not loaded has made no value."""
    kind = getattr(sys.modules.get(library), name, None)
    return kind is not None and isinstance(value, kind)


def listed(values: Any) -> list[Any]:
    """A column's entries, as Python's own objects where the library has a quick way to them."""
    if is_a(values, "numpy", "ndarray") and values.dtype.char in _PLAIN_ARRAYS:
        return list(values.tolist())
    if is_a(values, "pandas", "Series") and is_a(values.dtype, "pandas", "SparseDtype"):
        values = values.sparse.to_dense()
    if (
        str(values.dtype if hasattr(values, "dtype") else getattr(values, "type", "")).lower()
        in _FLOAT32
    ):
        # Widen a 32-bit float through its shortest decimal, as the server does for a file.
        # A plain cast would turn 0.7 into 0.69999999.
        numpy = sys.modules.get("numpy")
        if is_a(values, "polars", "Series"):
            values = values.cast(str).cast(float)
        elif is_a(values, "pyarrow", "Array") or is_a(values, "pyarrow", "ChunkedArray"):
            values = values.cast("string").cast("double")
        elif numpy and values.ndim == 1:
            values = numpy.asarray(values, numpy.float32).astype(str).astype(float)
    if is_a(values, "numpy", "ndarray"):
        if values.dtype.kind in "Mm" and not values.dtype.name.endswith("[D]"):
            # Python has no nanoseconds, and numpy would give bare integers for them.
            values = values.astype(f"{values.dtype.kind}8[us]")
        return list(values.tolist())
    for method in ("to_list", "to_pylist"):
        if hasattr(values, method):
            return list(getattr(values, method)())
    return list(values)


def cell(value: Any) -> Any:
    """A cell. Every kind of missing value is None, and an infinity stays one."""
    kind = type(value)
    if kind is float:
        return value if value == value else None
    if kind in _AS_THEY_ARE:
        return value
    if kind is int:
        return value if -_LONGEST_INTEGER <= value < _LONGEST_INTEGER else str(value)
    return _rare_cell(value)


def _rare_cell(value: Any) -> Any:
    pandas, numpy = sys.modules.get("pandas"), sys.modules.get("numpy")
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, Enum):
        return cell(value.value)
    if isinstance(value, Decimal):
        whole = value.is_finite() and value == value.to_integral_value()
        return cell(int(value) if whole else float(value))
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if numpy and isinstance(value, numpy.floating):
        return cell(float(value))
    if numpy and isinstance(value, numpy.complexfloating):
        raise TypeError("a complex number cannot be sent")
    if numpy and isinstance(value, numpy.generic | numpy.ndarray) and not value.ndim:
        return cell(listed(numpy.atleast_1d(value))[0])
    if isinstance(value, list | tuple) or hasattr(value, "__array__"):
        return [cell(entry) for entry in listed(value)]
    if isinstance(value, Mapping):
        return {str(key): cell(entry) for key, entry in value.items()}
    for base in (str, int, float):
        if isinstance(value, base):
            return cell(base(value))
    if is_a(value, "uuid", "UUID") or any(is_a(value, "pandas", n) for n in ("Interval", "Period")):
        return str(value)
    raise TypeError(f"a value of type {type(value).__name__} cannot be sent")


def cell_with_zone(value: Any) -> Any:
    """As `cell`, but a time also names its zone as in RFC 9557, for a calibration to remember."""
    plain = cell(value)
    if plain is None or not isinstance(value, datetime) or value.utcoffset() is None:
        return plain
    zone = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
    zone = zone or ("UTC" if value.tzname() == "UTC" else None)
    return f"{plain}[{zone}]" if zone else plain


def option(value: Any) -> Any:
    """A field of a request. NaN stays, for the server to refuse: None would mean the default."""
    if isinstance(value, Mapping):
        return {cell(key): option(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [option(entry) for entry in value]
    plain = cell(value)
    return float("nan") if plain is None and value is not None else plain
