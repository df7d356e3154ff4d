"""Records of what was served, the reports that settle them, and the versions that they judge."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Query, Reply, Request
from tiltproof.schemas.problem import Warned

LARGEST_NUMBER = 2**31 - 1


class RecordsQuery(Query):
    id: list[str] = Field(
        min_length=1,
        max_length=1000,
        description='A record\'s id. One of several columns is a list, as in `["north", 7]`.',
        examples=[["7"]],
    )


class ServedRecord(Reply):
    id: str
    version: int
    operation: str
    served_at: datetime
    request: dict[str, Any] = Field(description="The fields that shaped the answer, as `alpha`.")
    row: dict[str, Any]
    result: dict[str, Any]
    outcome: dict[str, Any] | None = Field(description="Its columns, once it is settled.")
    report: int | None = Field(description="The report that gave that outcome.")


class ServedRecords(Warned):
    calibration: str
    records: list[ServedRecord] = Field(description="Of every version, oldest first.")


class Erased(Warned):
    calibration: str
    erased: int = Field(description="How many records went.")


class ReportSummary(Reply):
    report: int
    created_at: datetime
    versions: list[int] = Field(description="Those whose monitors it changed.")
    recorded: bool
    rows: int = Field(description="The outcomes that were counted, with the corrections.")
    coverage: float | None
    undone: bool
    can_undo: bool
    reason: str | None = Field(description="Why it cannot be undone.")


class Reports(Warned):
    calibration: str
    reports: list[ReportSummary] = Field(description="The name's latest, newest first.")
    records: Literal["none", "served", "settled"] = Field(
        description="Whether the name has records, and whether any of them has an outcome."
    )


class UndoQuery(Query):
    report: int = Field(ge=1, le=LARGEST_NUMBER, description="The report's id.", examples=[1])


class Undone(Warned):
    calibration: str
    report: int
    rows: int = Field(description="The outcomes that were taken back.")
    step: int | None = Field(description="The step that a calibration which adapts is back at.")


class PublishRequest(Request):
    version: int = Field(ge=1, le=LARGEST_NUMBER, description="The one that the name is to mean.")


class CompareQuery(Query):
    version: list[int] = Field(
        min_length=1, max_length=5, description="The versions to compare.", examples=[[1]]
    )


class ComparedFigures(Reply):
    rows: int
    coverage: float
    low: float = Field(description="The lower end of a 95% interval.")
    high: float
    target: float
    mean_size: float | None = Field(description="Of the sets with a finite size.")
    unbounded: float = Field(description="The share of sets with no finite size.")


class ComparedGroup(ComparedFigures):
    tilt: str


class ComparedVersion(ComparedFigures):
    version: int
    groups: list[ComparedGroup] = Field(description="Those that any of the versions names.")


class VersionComparison(Warned):
    calibration: str
    rows: int = Field(description="The settled records that every version was judged on.")
    left_out: int = Field(description="Those that a version was calibrated on, or cannot read.")
    versions: list[ComparedVersion]
