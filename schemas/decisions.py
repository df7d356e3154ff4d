"""Accepting rows with a bound on the errors among them, and calibrated probabilities."""

from typing import Annotated, Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Format, Query, Reply
from tiltproof.schemas.coverage import About
from tiltproof.schemas.prediction import RowResult, RowsQuestion, RowsReply
from tiltproof.schemas.scores import Label

Share = Annotated[float, Field(ge=1e-6, le=1 - 1e-6)]
Assurance = Annotated[
    Share,
    Field(description="With `rule`: the chance that the bound holds, in each group by itself."),
]
Accepted = Annotated[
    Label | None,
    Field(description="Accept rows as this label only. By default, as their top label."),
]
Above = Annotated[
    str | float | None, Field(description="About outcomes above this number, or above this column.")
]
Below = Annotated[
    str | float | None, Field(description="About outcomes below this number, or below this column.")
]


class DecideRequest(RowsQuestion):
    max_error: Share = Field(description="The share of accepted rows that may be wrong.")
    control: Literal["rule", "batch"] = Field(
        default="rule",
        description="`rule` is one fixed rule, whose bound holds in each group. `batch` chooses "
        "among these rows, and its bound holds on average over batches.",
    )
    assurance: Assurance = 0.9
    label: Accepted = None
    above: Above = None
    below: Below = None


class Decision(RowResult):
    accept: bool | None
    label: Any = Field(default=None, description="For a classifier: what the row is taken to be.")


class DecideReply(RowsReply):
    max_error: float
    control: Literal["rule", "batch"]
    guarantee: str = Field(description="In words.")
    results: list[Decision] = Field(description="In the order of the rows.")


class TradeoffQuery(Query):
    max_errors: list[Share] = Field(
        default=[], max_length=100, description="The bounds to try. By default, from 0.5% to 50%."
    )
    assurance: Assurance = 0.9
    label: Accepted = None
    above: Above = None
    below: Below = None
    format: Format = "json"


class TradeoffPoint(Reply):
    group: str
    max_error: float
    accepted: float = Field(description="The share of the group's calibration rows.")
    error: float | None = Field(
        description="The share of those that is wrong. It flatters a little."
    )


class Tradeoff(About):
    assurance: float
    guarantee: str = Field(description="In words.")
    caution: str = Field(description="What choosing a bound from the curve costs.")
    points: list[TradeoffPoint] = Field(description="For all rows, and then for each group.")


class ProbabilityRequest(RowsQuestion):
    """The rows need no outcomes."""

    above: Above = None
    below: Below = None


class Probability(RowResult):
    status: Literal["ok", "unbounded", "invalid"]  # type: ignore[assignment]
    probabilities: dict[str, float] | None = Field(default=None, description="By label.")
    low: float | None = Field(
        default=None,
        description="With `high`, for the second of two labels, or for a numeric outcome.",
    )
    high: float | None = None
    label: Any = Field(default=None, description="Under `top_label` with over two labels.")
    probability: float | None = Field(
        default=None,
        description="That this label is right, or that the outcome is beyond the limit.",
    )


class ProbabilityReply(RowsReply):
    results: list[Probability] = Field(description="In the order of the rows.")


class ReliabilityBin(Reply):
    group: str
    stage: Literal["before", "after"]
    rows: int
    stated: float = Field(description="The mean probability of those rows.")
    observed: float = Field(description="How often it came true.")


class Reliability(About):
    label: Label | None = Field(
        description="The second of two labels. Otherwise it is the top one."
    )
    bins: list[ReliabilityBin] = Field(
        description="For all rows and each group. A row's `after` comes from the other rows."
    )
