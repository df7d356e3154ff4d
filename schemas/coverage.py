"""Estimates of coverage under a tilt."""

from typing import Literal

from pydantic import Field

from schemas.base import Alpha, Query, Reference, Reply


class CoverageQuery(Query):
    calibration: Reference = Field(examples=["example"])
    tilt: list[str] = Field(
        default=[],
        description="Repeat for several. With none: all rows, and each condition.",
        examples=[["hour >= 17"]],
    )
    alpha: Alpha | None = None
    format: Literal["json", "csv"] = "json"


class Estimate(Reply):
    tilt: str
    coverage: float
    low: float = Field(description="The lower end of a 95% Wilson interval.")
    high: float
    effective_n: float = Field(description="How many equally weighted rows the estimate is worth.")
    guaranteed: bool = Field(description="The tilt is in the span of the conditions.")
    split_coverage: float = Field(description="What split conformal would give.")
    target: float = Field(description="1 − alpha. With `alpha_column`, its mean under the tilt.")
    floor: float | None = Field(
        default=None, description="Guaranteed by the Lipschitz class, for a Gaussian tilt."
    )


class CoverageReply(Reply):
    calibration: str
    version: int
    alpha: float
    estimates: list[Estimate]
    warnings: list[str]
