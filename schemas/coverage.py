"""Estimates of coverage under a tilt."""

from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Alpha, Data, Format, InvalidRows, Query, Reference, Reply
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.problem import Warned


class CoverageQuery(Query):
    calibration: Reference = Field(examples=["example"])
    tilt: list[str] = Field(
        default=[],
        description="Repeat for several. With none: all rows, and each condition.",
        examples=[["hour >= 17"]],
    )
    alpha: Alpha | None = None
    format: Format = "json"


class CoverageRequest(WithTable):
    """Give one of `tilts`, `weights` and `data`. With none: all rows, and each condition."""

    calibration: Reference
    tilts: list[str] | None = Field(default=None, description="Expressions, as for GET.")
    weights: list[float] | None = Field(default=None, description="One for each calibration row.")
    data: Data = Field(default=None, description="Unlabelled rows of the expected traffic.")
    traffic: Literal["recorded"] | None = Field(
        default=None, description="Take the recent records as `data`."
    )
    columns: list[str] | None = Field(
        default=None,
        description="With `data`: the columns to compare. By default, all shared ones.",
    )
    alpha: Alpha | None = None
    invalid_rows: InvalidRows = "error"
    format: Format = "json"


class Estimate(Reply):
    tilt: str
    coverage: float
    low: float = Field(description="The lower end of a 95% interval.")
    high: float
    effective_n: float = Field(description="How many equally weighted rows the estimate is worth.")
    guaranteed: bool = Field(
        description="The tilt is a linear combination of the conditions, on any row."
    )
    split_coverage: float = Field(description="What split conformal would give.")
    target: float = Field(description="1 − alpha. With `alpha_column`, its mean under the tilt.")
    floor: float | None = Field(
        default=None, description="Guaranteed by the Lipschitz class, for a Gaussian tilt."
    )


class About(Warned):
    """The version that a reply is about."""

    calibration: str
    version: int
    alpha: float


class CoverageReply(About):
    estimates: list[Estimate]
    columns: list[str] | None = Field(
        default=None, description="With `data`: the columns that were compared."
    )
