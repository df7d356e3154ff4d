"""Outcomes seen in production, and the coverage that they show."""

from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, Field

from tiltproof.schemas.base import ColumnName, Format, InvalidRows, Query, Reply, Seed
from tiltproof.schemas.coverage import About
from tiltproof.schemas.files import WithTable

Period = Literal["hour", "day", "week"]


class OutcomesRequest(WithTable):
    observed_at: AwareDatetime | None = Field(
        default=None, strict=False, description="When these outcomes were seen. Now, if absent."
    )
    seed: Seed | None = Field(default=None, description="As when the sets were predicted.")
    id_column: ColumnName | None = None
    invalid_rows: InvalidRows = "error"


class OutcomesReply(Reply):
    calibration: str
    version: int
    rows: int
    skipped_rows: int
    coverage: float = Field(description="Of these rows alone.")
    warnings: list[str] = Field(description="Unknown labels, and what was assumed of a file.")


class MonitorQuery(Query):
    period: Period | None = Field(
        default=None, description="The step of each `series`. By default, the shortest that fits."
    )
    format: Format = "json"


class Realised(Reply):
    rows: int
    coverage: float | None
    mean_size: float | None = Field(description="Of the sets with a finite size.")
    unbounded: float | None = Field(description="The share of sets with no finite size.")


class Point(Realised):
    start: datetime


class GroupState(Realised):
    tilt: str
    low: float = Field(
        description="An interval that holds for all groups and all readings at once."
    )
    high: float
    target: float
    threshold: float = Field(description="The least that the calibration's own error explains.")
    alarm: bool = Field(description="Coverage is below `threshold`, in all or since some hour.")


class Group(GroupState):
    series: list[Point] = Field(description="The latest periods that have outcomes.")


class Monitor(About):
    alarm: bool = Field(description="Any group's.")
    period: Period
    groups: list[Group]
