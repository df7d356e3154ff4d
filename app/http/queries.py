"""Check a query string against its model."""

from typing import Any, get_origin

from starlette.datastructures import QueryParams

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import Model, validated


def validated_query(model: type[Model], query: QueryParams) -> Model:
    fields: dict[str, Any] = {}
    for name in query:
        field, values = model.model_fields.get(name), query.getlist(name)
        if field is None or get_origin(field.annotation) is list:
            fields[name] = values
        elif len(values) > 1:
            raise InvalidError.at(f"/{name}", f"{name} is given more than once. Give it once.")
        else:
            fields[name] = values[0]
    return validated(model, fields)
