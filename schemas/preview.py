"""A table, as the service reads it."""

from typing import Any

from pydantic import Field

from tiltproof.schemas.base import Reply
from tiltproof.schemas.problem import Warned


class ColumnPreview(Reply):
    name: str
    expression: str = Field(description="How to name the column in a condition.")
    kind: str
    levels: int | None = Field(description="Distinct values, unless it holds vectors.")
    missing: int
    examples: list[Any] = Field(description="The first cells.")


class TablePreview(Warned):
    rows: int
    columns: list[ColumnPreview]
