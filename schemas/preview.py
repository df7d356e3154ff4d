"""A table, as the service reads it."""

from typing import Any

from pydantic import Field

from tiltproof.schemas.adaptation import AdaptSpec
from tiltproof.schemas.base import Alpha, InvalidRows, Reply
from tiltproof.schemas.files import PivotSpec, WithTable
from tiltproof.schemas.problem import Warned
from tiltproof.schemas.scores import ScoreSpec


class PreviewRequest(WithTable):
    """A table, and whatever is already settled about its calibration."""

    target: str | None = Field(default=None, description="The true outcomes. Guessed if absent.")
    score: ScoreSpec | None = Field(default=None, description="Guessed if absent.")
    alpha: Alpha = 0.1
    learn: bool | None = Field(default=None, description="Suggested if absent.")


class ColumnPreview(Reply):
    name: str
    expression: str = Field(description="How to name the column in a condition.")
    kind: str
    levels: int | None = Field(description="Distinct values, unless it holds vectors.")
    missing: int
    examples: list[Any] = Field(description="The first cells.")
    values: list[str] = Field(default=[], description="Its distinct values, if they are few.")


class Suggested(Reply):
    """Guesses from the columns' names and values. Check them before you rely on them."""

    score: ScoreSpec | None = Field(description="Null if no columns look like a model's output.")
    doubtful: bool = Field(description="The guess is weak: names or values do not bear it out.")
    no_outcomes: bool = Field(
        default=False, description="The table seems to hold predictions, and no true outcomes."
    )
    alternatives: list[ScoreSpec] = Field(description="The best guess of each other type.")
    learn: bool = Field(description="False if learning would leave a label too few rows.")
    by_label: bool
    scarce_labels: dict[str, int] = Field(
        default={}, description="The rows of each label that has too few for its own guarantee."
    )
    invalid_rows: InvalidRows
    invalid: int = Field(description="Rows that the score cannot use.")
    conditions: dict[str, str] = Field(
        description="For each column that allows it, a condition whose groups are large enough."
    )
    periods: dict[str, list[str]] = Field(
        default={}, description="For each column of dates, the parts that can serve as groups."
    )
    horizon: str | None = Field(
        default=None, description="A condition on how far ahead forecasts reach, if that varies."
    )
    units: dict[str, str] = Field(
        default={},
        description="For the column of series or clusters, a condition whose groups may be small.",
    )
    groups: list[str] = Field(description="A few columns whose conditions are worth considering.")
    cluster: str | None = Field(description="A column whose rows seem to come in clusters.")
    adapt: AdaptSpec | None = Field(description="How to adapt, if the rows are forecasts.")
    pivot: PivotSpec | None = Field(
        default=None,
        description="If each quantile has a row. The whole reply is then about the wide table.",
    )
    starts: dict[str, str | float] = Field(
        description="For each column of times, where a backtest could start."
    )


class TablePreview(Warned):
    rows: int
    columns: list[ColumnPreview]
    sheets: list[str] = Field(default=[], description="The sheets that there were to choose from.")
    sheet: str | None = Field(default=None, description="Which of them was read.")
    suggested: Suggested | None = None
