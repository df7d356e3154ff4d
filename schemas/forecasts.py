"""Quantiles of a numeric outcome, and the fan chart of a series."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import ColumnName, InvalidRows, Level, Reference, Reply
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.prediction import RowResult, RowsQuestion, RowsReply
from tiltproof.schemas.problem import Warned


class QuantilesRequest(RowsQuestion):
    levels: list[Level] = Field(min_length=1, max_length=100, description="Such as 0.1 and 0.95.")


class RowQuantiles(RowResult):
    status: Literal["ok", "unbounded", "invalid"]  # type: ignore[assignment]
    quantiles: list[float | None] | None = Field(
        description="In the order of `levels`. Null is −∞ below the level 0.5, and otherwise +∞."
    )


class QuantilesReply(RowsReply):
    step: int | None = Field(default=None, description="Of a calibration that adapts.")
    levels: list[float]
    results: list[RowQuantiles] = Field(description="In the order of the rows.")


class FanRequest(WithTable):
    """Forecasts, with their outcomes where those are known."""

    calibration: Reference
    time: ColumnName | None = Field(
        default=None, description="A date or number column. By default, that of `adapt`."
    )
    series: ColumnName | None = Field(
        default=None,
        description="A column that tells series apart. By default, that of `adapt`. If the "
        "calibration does not adapt, it is guessed.",
    )
    show: str | None = Field(default=None, description="The series to draw. By default, the first.")
    levels: list[Level] = Field(
        default=[],
        max_length=100,
        description="By default, those that are followed, or five from 0.05 to 0.95.",
    )
    invalid_rows: InvalidRows = "error"


class FanPoint(Reply):
    time: str | float
    quantiles: list[float | None] = Field(description="In the order of `levels`.")
    outcome: float | None


class Fan(Warned):
    calibration: str
    version: int
    target: str
    levels: list[float] = Field(description="From the lowest to the highest.")
    series: str | None = Field(default=None, description="The column that tells series apart.")
    show: str | None = Field(description="The series that is drawn.")
    choices: list[str] = Field(description="The first 1,000 series of the table.")
    points: list[FanPoint] = Field(description="In order of time.")
