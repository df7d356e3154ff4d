"""Outcomes seen in production, and the coverage that they show."""

from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, Field

from tiltproof.schemas.base import (
    Alpha,
    ColumnName,
    Format,
    IdColumns,
    InvalidRows,
    Query,
    Reply,
    Seed,
)
from tiltproof.schemas.coverage import About, Estimate
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.problem import Warned

Period = Literal["hour", "day", "week", "month"]
Cluster = Literal["report", "hour", "day"]


class OutcomesRequest(WithTable):
    observed_at: AwareDatetime | None = Field(
        default=None, strict=False, description="When these outcomes were seen. Now, if absent."
    )
    observed_column: ColumnName | None = Field(
        default=None, description="A column that says when each outcome was seen, in UTC."
    )
    alpha: Alpha | None = Field(
        default=None, description="That of the sets, if not the calibration's."
    )
    seed: Seed | None = Field(default=None, description="As when the sets were predicted.")
    served: dict[str, ColumnName] | None = Field(
        default=None,
        description="The sets as they were served: for each field of a result, its column, as in "
        '`{"lower": "lo", "upper": "hi"}`. Without it, the sets are worked out again.',
    )
    id_column: IdColumns | None = Field(
        default=None, description="An outcome whose id and cells all equal another's counts once."
    )
    recorded: bool = Field(
        default=False, description="Settle the records with these ids. Only outcomes are needed."
    )
    dry_run: bool = Field(default=False, description="Give the reply, and change nothing.")
    invalid_rows: InvalidRows = "error"


class OutcomesReply(Warned):
    calibration: str
    version: int
    report: int | None = Field(default=None, description="Its id, if it changed anything.")
    step: int | None = Field(default=None, description="The new step of one that adapts.")
    rows: int = Field(description="The outcomes that were counted.")
    skipped_rows: int
    duplicate_rows: int = Field(default=0, description="Repeats, which were dropped.")
    matched: int = Field(default=0, description="With `recorded`: rows whose id has a record.")
    unmatched: int = 0
    unmatched_ids: list[str] = Field(default=[], description="The first few.")
    corrected: int = Field(default=0, description="Matched rows that replaced another outcome.")
    coverage: float | None = Field(
        description="Of the counted rows alone. If none was, that of the repeats, or null with "
        "`recorded`."
    )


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
    alarm: bool = Field(description="Coverage is below `threshold`, in all or since some period.")
    design_effect: float = Field(
        default=1, description="How many clustered outcomes count as one independent outcome."
    )
    since: datetime | None = Field(default=None, description="With an alarm: when the fall began.")
    coverage_since: float | None = None
    shortfall: float | None = Field(default=None, description="`target` less `coverage_since`.")


class Group(GroupState):
    series: list[Point] = Field(description="The latest periods that have outcomes.")


class Alarm(Reply):
    tilt: str
    since: datetime = Field(description="The hour in which the fall most likely began.")
    rows: int = Field(description="The group's outcomes since then.")
    coverage: float = Field(description="Of those outcomes.")
    target: float
    shortfall: float = Field(description="`target` less `coverage`.")
    message: str


class ClusteringState(Reply):
    measured: bool = Field(description="If false, outcomes are treated as independent.")
    period: Cluster | None = Field(description="The longest period that it was measured by.")
    message: str


class DecisionState(Reply):
    """The accepted rows of one group, among the settled records of one kind of decision."""

    tilt: str
    asked: str = Field(description="The kind of decision, in words.")
    max_error: float
    rows: int
    error: float = Field(description="The share of them that was wrong.")
    alarm: bool


class Monitor(About):
    alarm: bool = Field(description="Any group's, or any decision's.")
    decisions: list[DecisionState] = Field(default=[], description="From the latest records.")
    alarms: list[Alarm] = Field(description="The largest shortfall first.")
    spots: list[Estimate] = Field(
        default=[], description="With an alarm: the slices of the settled records that fell."
    )
    clustering: ClusteringState
    period: Period
    groups: list[Group]
