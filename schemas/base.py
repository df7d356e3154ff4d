"""What all wire models share."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

SMALLEST_ALPHA, LARGEST_ALPHA = 1e-6, 1 - 1e-6


class Request(BaseModel):
    """Refuses unknown fields, NaN and infinity, and does not take "yes" for true."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, strict=True, frozen=True, defer_build=True
    )


class Query(BaseModel):
    """A query string. Refuses unknown parameters, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)


class Reply(BaseModel):
    """A reply, or a part of one. Each model is built on first use, for a quick start."""

    model_config = ConfigDict(defer_build=True)


ColumnName = Annotated[str, Field(description="A column's name.")]
IdColumns = ColumnName | Annotated[list[ColumnName], Field(min_length=1, max_length=10)]
Alpha = Annotated[
    float,
    Field(
        ge=SMALLEST_ALPHA, le=LARGEST_ALPHA, description="The share of outcomes that may be missed."
    ),
]
Level = Annotated[
    float,
    Field(
        ge=SMALLEST_ALPHA,
        le=LARGEST_ALPHA,
        description="The share of outcomes that lie below a quantile, between 0 and 1.",
    ),
]
Seed = Annotated[int, Field(ge=0, le=2**63 - 1)]
Reference = Annotated[
    str,
    Field(max_length=200, description="`name` for the published version, or `name@2` to pin one."),
]
Format = Literal["json", "csv"]
InvalidRows = Annotated[
    Literal["error", "skip"],
    Field(description="`skip` carries on past a row that has a missing or wrong cell."),
]

# Cells are checked a column at a time when they are used: a model for each is too slow.
Data = Annotated[
    Any,
    WithJsonSchema(
        {
            "description": "A list of records, an object of columns, or `columns` and `data`.",
            "anyOf": [
                {"type": "array", "items": {"type": "object"}},
                {"type": "object", "additionalProperties": {"type": "array"}},
            ],
        }
    ),
]


def id_columns(id_column: str | list[str] | None) -> list[str]:
    return [id_column] if isinstance(id_column, str) else id_column or []
