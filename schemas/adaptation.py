"""Calibrations that follow their outcomes."""

from pydantic import Field

from tiltproof.schemas.base import Alpha, Level, Reply, Request


class AdaptSpec(Request):
    time: str = Field(description="A date or number column. Each distinct value is a period.")
    series: str | None = Field(default=None, description="A column that tells series apart.")
    issued: str | None = Field(
        default=None, description="When the forecast was made. By default, just before its time."
    )
    lead: int | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="In place of `issued`: how many periods before its time each forecast is made.",
    )
    alphas: list[Alpha] = Field(
        default=[], max_length=24, description="Further levels of sets to follow."
    )
    levels: list[Level] = Field(default=[], max_length=50, description="Quantiles to follow.")
    window: int | None = Field(
        default=None, ge=1, le=1_000_000, description="How many recent rows are refitted."
    )


class Adapted(Reply):
    """Where an adaptive calibration stands."""

    step: int = Field(description="How many reports of outcomes have moved it.")
    latest: str | float = Field(description="The time of the latest outcome.")
    series: int
    window: int = Field(description="The rows that are refitted at present.")
    guarantee: str
