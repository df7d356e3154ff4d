"""The OpenAPI document.

Routes parse their own bodies and queries, for speed and for the wording of errors. These
helpers describe that input from the same models.
"""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from tiltproof.app.middleware.access import role_needed
from tiltproof.schemas.problem import ProblemDetails
from tiltproof.services.operations import OPERATIONS

_REFERENCE = "#/components/schemas/{model}"
NAME = "`name`, or `name@2` for one version."
_PARTS = {
    "file": {"type": "string", "format": "binary", "description": "The table, in place of `data`."},
    "spec": {"type": "string", "description": "The rest of the request, as JSON."},
}
_FORM: dict[str, Any] = {
    "multipart/form-data": {
        "schema": {"type": "object", "properties": _PARTS, "required": ["file"]}
    }
}


def body_of(model: type[BaseModel], examples: Mapping[str, Any]) -> dict[str, Any]:
    media = {
        "schema": {"$ref": _REFERENCE.format(model=model.__name__)},
        "examples": {name: {"summary": name, "value": value} for name, value in examples.items()},
    }
    content = {"application/json": media} | (_FORM if "data" in model.model_fields else {})
    return {"requestBody": {"required": True, "content": content}}


def name_in_path(example: str) -> dict[str, Any]:
    described = {"name": "name", "in": "path", "required": True, "description": NAME}
    return described | {"schema": {"type": "string"}, "examples": {"example": {"value": example}}}


def query_of(model: type[BaseModel]) -> dict[str, Any]:
    schema = model.model_json_schema()
    parameters = []
    for name, field in schema["properties"].items():
        if "anyOf" in field:  # a query has no null: an optional parameter is left out
            field |= field.pop("anyOf")[0]
            del field["default"]
        example = {"example": field.pop("examples")[0]} if "examples" in field else {}
        parameters.append(
            {
                "name": name,
                "in": "query",
                "required": name in schema.get("required", ()),
                "description": field.get("description", ""),
                "schema": field,
                **example,
            }
        )
    return {"parameters": parameters}


def add_request_models(app: FastAPI) -> None:
    """Add the models that only `body_of` and the problem replies refer to."""
    bodies = [each.request for each in OPERATIONS.values() if each.method == "POST"]
    models: list[type[BaseModel]] = [*dict.fromkeys(bodies), ProblemDetails]
    _, found = models_json_schema(
        [(each, "validation") for each in models], ref_template=_REFERENCE
    )
    schemas = app.openapi()["components"]["schemas"]
    for name, schema in found["$defs"].items():
        schemas.setdefault(name, schema)


def add_security(app: FastAPI) -> None:
    """Give /docs its Authorize button. A server without keys needs none."""
    document = app.openapi()
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            if role_needed(method.upper(), path):
                operation["security"] = [{"key": []}, {}]
