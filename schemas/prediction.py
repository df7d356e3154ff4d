"""Asking for prediction sets and p-values."""

from typing import Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Alpha, IdColumns, InvalidRows, Reference, Reply, Seed
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.problem import ProblemCure, Warned


class RowsQuestion(WithTable):
    """What the requests of all operations that answer row by row share."""

    calibration: Reference
    seed: Seed | None = Field(default=None, description="Makes randomised sets repeatable.")
    id_column: IdColumns | None = Field(
        default=None,
        description="A column, which is echoed as `id`, or several. With `seed`, ties a row's draw "
        "to its id.",
    )
    record: bool = Field(
        default=False, description="Store each row with its answer. It needs `id_column`."
    )
    first_row: int = Field(
        default=0, ge=0, le=2**53, description="For part of a larger batch: its first row's place."
    )
    count_from: int = Field(
        default=0, ge=0, le=2**53, description="The number that messages give the first row."
    )
    include_input: bool = Field(
        default=False, description="In a file, put the input's columns first."
    )
    like_input: bool = Field(
        default=False, description="In CSV, use the uploaded file's delimiter and decimal mark."
    )
    invalid_rows: InvalidRows = "error"

    @property
    def for_files(self) -> str | None:
        """A field that is set, and applies only to a reply as a file."""
        if self.include_input:
            return "include_input"
        return "like_input" if self.like_input else None


class PValueRequest(RowsQuestion):
    """The rows hold their outcomes."""

    fdr: Alpha | None = Field(
        default=None, description="Flag outliers, of which at most this share are false on average."
    )


class PredictRequest(RowsQuestion):
    alpha: Alpha | None = Field(default=None, description="Another level, fitted on first use.")
    alphas: list[Alpha] | None = Field(
        default=None, min_length=1, description="Several levels, whose sets are nested."
    )
    percent_names: bool = Field(
        default=False,
        description="In a file of several levels, write `lower_95`, not `lower_0.05`.",
    )
    method: Literal["exact", "bisection", "conservative", "split", "quantile_regression"] = Field(
        default="exact", description="The last two are baselines with no conditional guarantee."
    )
    score_bound: float | None = Field(
        default=None, ge=-1e150, le=1e150, description="For `conservative`: no score is above it."
    )


class Set(Reply):
    """One row's set. Fields that do not apply to the calibration's score are left out."""

    status: Literal["ok", "unbounded", "empty", "invalid"]
    reason: str | None = Field(default=None, description="Given unless the status is `ok`.")
    alpha: float | None = Field(default=None, description="With `alphas` or `alpha_column`.")
    lower: float | None = None
    upper: float | None = None
    labels: list[Any] | None = Field(
        default=None, description="Most probable first. Null for an unbounded set of `top_label`."
    )
    kept: list[int] | None = Field(default=None, description="The claims' places, from 0.")
    bounds: dict[str, list[float | None]] | None = Field(
        default=None, description="The lower and upper bound of each target."
    )
    cutoff: float | None = None
    lower_cutoff: float | None = None
    lower_closed: bool | None = None
    upper_closed: bool | None = None


class Result(Set):
    id: Any = None
    by: dict[str, Any] | None = Field(
        default=None, description="With `total` or `pivot`: what the rows of this result share."
    )
    row: int | None = Field(default=None, description="The place of the first of those rows.")
    sets: list[Set] | None = Field(default=None, description="With `alphas`, in the order asked.")
    note: str | None = Field(default=None, description="Why this row's set deserves doubt.")


class RowResult(Reply):
    """What the results that are not sets share."""

    status: Literal["ok", "invalid"]
    reason: str | None = Field(default=None, description="Given unless the status is `ok`.")
    id: Any = None
    by: dict[str, Any] | None = Field(
        default=None, description="With `total` or `pivot`: what the rows of this result share."
    )
    row: int | None = Field(default=None, description="The place of the first of those rows.")
    note: str | None = Field(default=None, description="Why this result deserves doubt.")


class PValue(RowResult):
    p_value: float | None = Field(description="Small for an outcome that the model did not expect.")
    flagged: bool | None = Field(
        default=None, description="With `fdr`: it is taken for an outlier."
    )


class RowsReply(Warned):
    warnings: list[str] = Field(default=[], description="Left out if there are none.")
    calibration: str
    version: int


class PValueReply(RowsReply):
    results: list[PValue] = Field(description="In the order of the rows.")


class PredictReply(RowsReply):
    step: int | None = Field(default=None, description="Of a calibration that adapts.")
    alpha: float | None = Field(default=None, description="Given unless `alphas` is.")
    alphas: list[float] | None = None
    results: list[Result] = Field(description="In the order of the rows.")


class SetKind(Reply):
    kind: Literal["one", "several", "empty", "unbounded"]
    label: Any = Field(default=None, description="For `one`, unless this counts all such sets.")
    rows: int
    right: float | None = Field(description="How often such sets held the truth, if that is known.")


class PreviewRow(Reply):
    row: int = Field(description="Its place in the table, from 0.")
    cells: list[Any] = Field(description="One for each of `columns`.")
    result: dict[str, Any] = Field(description="Its set, its sets or its p-value.")
    note: str | None
    reason_code: str | None = Field(description="The stable code of the result's `reason`.")
    reason_cures: list[ProblemCure] = Field(description="The fields that the `reason` names.")


class ResultsPreview(Warned):
    rows: int
    statuses: dict[str, int] = Field(description="How many rows have each status.")
    kinds: list[SetKind] = Field(
        default=[], description="For label sets: how many are of each kind."
    )
    accepted: int | None = Field(default=None, description="For decisions: how many rows are.")
    notes: int = Field(description="How many rows have a note.")
    columns: list[str] = Field(description="The first few that the calibration reads.")
    shown: list[PreviewRow] = Field(
        description="The first rows, and then the first few that have a note or a reason."
    )
