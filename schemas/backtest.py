"""Replaying the past, to see what adaptive sets would have done."""

from pydantic import Field

from tiltproof.schemas.base import Query, Reply
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.schemas.problem import Warned


class BacktestRequest(CalibrateRequest):
    start: str | float = Field(
        description="Rows before this time calibrate. The others are replayed."
    )


class ReplayQuery(Query):
    start: str | None = Field(
        default=None,
        max_length=100,
        description="By default the later half of the periods is replayed, and at most 1,000.",
    )


class Performance(Reply):
    coverage: float
    width: float | None = Field(description="The mean of the finite widths, or number of labels.")
    interval_score: float | None = Field(
        description="The mean width plus 2 / alpha for each unit of a miss. Lower is better."
    )
    unbounded: float = Field(description="The share of sets that those two means leave out.")


class Comparison(Reply):
    rows: int
    adapted: Performance
    frozen: Performance = Field(
        description="The same calibration, had it never been told an outcome."
    )


class BacktestPeriod(Comparison):
    time: str | float


class BacktestGroup(Comparison):
    tilt: str


class BacktestAlpha(BacktestGroup):
    alpha: float


class QuantilePerformance(Reply):
    below: float = Field(
        description="The share of outcomes below the quantile. From the level 0.5 up, an outcome "
        "that equals it counts too."
    )
    pinball: float | None = Field(description="The mean pinball loss. Lower is better.")
    unbounded: float = Field(description="The share of quantiles that this mean leaves out.")


class BacktestLevel(Reply):
    level: float
    tilt: str
    rows: int
    adapted: QuantilePerformance
    frozen: QuantilePerformance


class BacktestReply(Comparison, Warned):
    alpha: float
    calibration_rows: int
    periods: list[BacktestPeriod]
    groups: list[BacktestGroup] = Field(description="Each level, group and term of the conditions.")
    alphas: list[BacktestAlpha] = Field(
        default=[], description="For each further level in `adapt.alphas`, and each group."
    )
    levels: list[BacktestLevel] = Field(
        default=[], description="For each quantile in `adapt.levels`, and each group."
    )
