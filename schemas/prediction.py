"""Asking for prediction sets."""

from typing import Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Alpha, ColumnName, InvalidRows, Reference, Reply, Seed
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.problem import ProblemCure


class PredictRequest(WithTable):
    calibration: Reference
    alpha: Alpha | None = Field(default=None, description="Another level, fitted on first use.")
    seed: Seed | None = Field(default=None, description="Makes randomised sets repeatable.")
    id_column: ColumnName | None = Field(
        default=None, description="Echoed as `id`. With `seed`, ties a row's draw to its id."
    )
    first_row: int = Field(
        default=0, ge=0, le=2**53, description="For part of a larger batch: its first row's place."
    )
    include_input: bool = Field(
        default=False, description="In a file, put the input's columns first."
    )
    like_input: bool = Field(
        default=False, description="In CSV, use the uploaded file's delimiter and decimal mark."
    )
    invalid_rows: InvalidRows = "error"
    method: Literal["exact", "bisection", "conservative", "split", "quantile_regression"] = Field(
        default="exact", description="The last two are baselines with no conditional guarantee."
    )
    score_bound: float | None = Field(
        default=None, ge=-1e150, le=1e150, description="For `conservative`: no score is above it."
    )


class Result(Reply):
    """One row's set. Fields that do not apply to the calibration's score are left out."""

    status: Literal["ok", "unbounded", "empty", "invalid"]
    reason: str | None = Field(default=None, description="Given unless the status is `ok`.")
    id: Any = None
    alpha: float | None = Field(default=None, description="The row's own, with `alpha_column`.")
    lower: float | None = None
    upper: float | None = None
    labels: list[Any] | None = Field(default=None, description="Most probable first.")
    kept: list[int] | None = Field(default=None, description="The claims' places, from 0.")
    bounds: dict[str, list[float | None]] | None = Field(
        default=None, description="The lower and upper bound of each target."
    )
    cutoff: float | None = None
    lower_cutoff: float | None = None
    lower_closed: bool | None = None
    upper_closed: bool | None = None
    note: str | None = Field(default=None, description="Why this row's set deserves doubt.")


class PredictReply(Reply):
    calibration: str
    version: int
    step: int | None = Field(default=None, description="Of a calibration that adapts.")
    alpha: float
    warnings: list[str] = Field(default=[], description="What was assumed in reading a file.")
    warning_cures: list[list[ProblemCure]] = Field(
        default=[], description="For each warning, the fields that it names."
    )
    results: list[Result] = Field(description="In the order of the rows.")
