"""Fits that go on after their request."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from tiltproof.schemas.base import Reply
from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.schemas.problem import ProblemCure, ProblemPlace


class JobFailure(Reply):
    code: str
    detail: str
    errors: list[ProblemPlace]
    cures: list[ProblemCure] = Field(default=[], description="The fields that `detail` names.")


class Job(Reply):
    id: str
    name: str = Field(description="The calibration that the job adds a version to.")
    status: Literal["queued", "running", "done", "failed"]
    progress: float = Field(description="An estimate, from 0 to 1.")
    created_at: datetime
    cancelled: bool = Field(description="A cancelled job has the status `failed`.")
    version: int | None = Field(description="The version that was made.")
    result: CalibrationReply | None = Field(description="That version, unless it was deleted.")
    error: JobFailure | None
