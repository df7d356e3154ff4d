"""The conditions of a calibration, as they were understood."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Reply

ConditionKind = Literal["levels", "group", "number", "vector"]


class LevelSummary(Reply):
    level: str | None = Field(description="The level's name, or null for missing values.")
    tilt: str = Field(description="An expression that selects the level.")
    rows: int = Field(description="Calibration rows in the level.")


class ConditionSummary(Reply):
    expression: str
    kind: ConditionKind
    features: int = Field(description="The number of linear terms that the condition adds.")
    rows: int = Field(description="Calibration rows on which the condition is not zero.")
    rows_outside: int = Field(description="Calibration rows on which it is zero.")
    levels: list[LevelSummary] | None = None
