"""Check a request against its model, and word the faults for a person."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar, cast, get_args

import orjson
from pydantic import BaseModel, ValidationError

from tiltproof.schemas.messages import cure
from tiltproof.services.common.errors import (
    LISTED_PLACES,
    FaultPlace,
    InvalidError,
    quoted,
    suggestion,
)

# Rules whose own words speak of Python, by the kind of fault.
RULES = {
    "dict_type": "should be an object",
    "model_attributes_type": "should be an object",
    "model_type": "should be an object",
}
CODES = {"extra_forbidden": "unknown_field", "missing": "missing_field"}

_SCORE_HINT = ' A score looks like {"type": "absolute", "target": "y", "prediction": "p"}.'
# What a newcomer needs beyond the rule, by the field that broke it.
HINTS = {
    "alpha": " It is the share of outcomes that may be missed: 0.1 gives 90% coverage.",
    "assurance": " It is the share of calibrations that reach their coverage, such as 0.9.",
    "score": _SCORE_HINT,
    "score.type": _SCORE_HINT,
}

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], fields: object) -> Model:
    if not isinstance(fields, dict):
        raise InvalidError.at("", "The body must be a JSON object. See /docs for an example.")
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        # A misspelt field explains the missing one, so it goes first.
        faults = sorted(
            error.errors(include_url=False), key=lambda f: f["type"] != "extra_forbidden"
        )
        places = [_place(model, fields, fault) for fault in _merged(fields, faults)]
        code = CODES.get(faults[0]["type"], "invalid_field")
        raise InvalidError(places[0]["detail"], places, code) from None


def _merged(fields: object, faults: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """The first few faults, one for each place. A field that takes several forms lists them all."""
    merged: dict[tuple[str, ...], dict[str, Any]] = {}
    for fault in faults:
        path = tuple(_path(fields, fault["loc"], fault["type"] == "missing"))
        rule = fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
        rule = RULES.get(fault["type"], rule)
        if path in merged:
            merged[path]["rule"] += f" or {rule.removeprefix('should be ')}"
        elif len(merged) < LISTED_PLACES:
            merged[path] = {**fault, "rule": rule}
        else:
            break
    return list(merged.values())


def _shown(value: object) -> str:
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    try:
        return quoted(value)
    except orjson.JSONEncodeError:
        return "a deeply nested value"


def _place(model: type[BaseModel], fields: object, fault: Mapping[str, Any]) -> FaultPlace:
    kind, context = fault["type"], fault.get("ctx", {})
    path = _path(fields, fault["loc"], kind == "missing")
    if kind.startswith("union_tag"):
        path.append("type")
    name = ".".join(path)
    if kind == "extra_forbidden":
        valid = _fields_at(model, fault["loc"][:-1])
        # The name is the caller's own text, and a cure only if another type has such a field.
        known = path[-1] in _fields_at(model, tuple(path[:-1]))
        field = cure(name, text=quoted(name), remove=True) if known else quoted(name)
        detail = "There is no field " + field + f". {suggestion(path[-1], valid)}"
    elif kind in ("missing", "union_tag_not_found"):
        detail = cure(name, text=f"The field {quoted(name)}") + " is required. Add it."
        detail += HINTS.get(name, "")
    elif kind == "union_tag_invalid":
        tags = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
        tag = context["tag"]
        detail = cure(name, text=name) + f" cannot be {quoted(tag)}. {suggestion(tag, tags)}"
    else:
        rule = fault["rule"]
        if kind == "string_pattern_mismatch" and path == ["name"]:
            rule = "should be letters, digits, underscores, dots, hyphens and inner spaces"
        joint = " " if rule.startswith("should") else ": "
        detail = cure(name, text=name) + f"{joint}{rule}, but is {_shown(fault['input'])}."
        detail += HINTS.get(name, "")
    pointer = "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in path)
    return FaultPlace(pointer=pointer, detail=detail)


def _path(value: Any, location: tuple[int | str, ...], missing: bool) -> list[str]:
    """The steps of a location that are in the request, without pydantic's names for unions."""
    path = []
    for number, step in enumerate(location, 1):
        last = number == len(location)
        if last and missing:
            path.append(str(step))
        elif isinstance(value, dict) and value.get("type") == step and not last:
            continue
        elif (isinstance(value, dict) and step in value) or (
            isinstance(value, list) and isinstance(step, int)
        ):
            path.append(str(step))
            value = cast(Any, value)[step]
    return path


def _fields_at(model: type[BaseModel], location: tuple[int | str, ...]) -> list[str]:
    models = [model]
    for step in location:
        tagged = [each for each in models if step in _tags(each)]
        inner = [
            found
            for each in models
            if step in each.model_fields
            for found in _models_in(each.model_fields[str(step)].annotation)
        ]
        models = tagged or inner or models
    return [field.alias or name for each in models for name, field in each.model_fields.items()]


def _tags(model: type[BaseModel]) -> tuple[Any, ...]:
    field = model.model_fields.get("type")
    return get_args(field.annotation) if field else ()


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _models_in(inner)
