"""The fields of a request that a flag or a parameter can hold."""

from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel


def simple_fields(model: type[BaseModel]) -> dict[str, Any]:
    """The type of each field that holds a text, a number or a boolean, or a list of one of them."""
    kinds = {name: _simple(field.annotation) for name, field in model.model_fields.items()}
    return {name: kind for name, kind in kinds.items() if kind is not None}


def _simple(annotation: Any) -> Any:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return type(parts[0])
    if origin in (Annotated, Union, UnionType):
        return _simple(next(part for part in parts if part is not NoneType))
    if origin is list:
        entry = _simple(parts[0])
        return None if entry is None else list[entry]  # type: ignore[valid-type]
    return annotation if annotation in (str, int, float, bool) else None
