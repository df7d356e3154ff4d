"""Making, describing and listing calibrations."""

from datetime import datetime
from typing import Annotated

from pydantic import Field

from tiltproof.schemas.adaptation import Adapted, AdaptSpec
from tiltproof.schemas.base import Alpha, Data, InvalidRows, Query, Reply, Request, Seed
from tiltproof.schemas.conditions import ConditionSummary
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.guarantee import Guarantee
from tiltproof.schemas.learning import Learned, LearnSpec
from tiltproof.schemas.problem import Warned
from tiltproof.schemas.scores import ScoreSpec
from tiltproof.schemas.smooth import SmoothSpec, SmoothSummary

Name = Annotated[
    str,
    Field(
        pattern=r"^\w([\w .-]*[\w.-])?$",
        max_length=100,
        description="Up to 100 letters, digits, underscores, dots, hyphens and inner spaces.",
    ),
]


class ByLabelSpec(Request):
    within: str | None = Field(
        default=None, description="A column. Each label is guaranteed inside each of its levels."
    )
    min_count: int | None = Field(
        default=None, ge=1, description="Labels with fewer rows share one guarantee."
    )


Publish = Annotated[bool, Field(description="Make the name mean the new version at once.")]


class TotalSpec(Request):
    by: list[str] = Field(
        min_length=1, max_length=20, description="The rows that share these columns are summed."
    )


class Recipe(Request):
    """How rows become a calibration."""

    alpha: Alpha = 0.1
    score: ScoreSpec
    conditions: list[str] = Field(
        default=[], description="Groups and tilts to guarantee. None means split conformal."
    )
    randomize: bool = Field(default=False, description="Exact coverage in place of at-least.")
    allow_empty: bool = Field(
        default=True,
        description="False turns an empty set into the point prediction or the top label.",
    )
    smooth: SmoothSpec | None = Field(
        default=None, description="A penalised class on top of the conditions."
    )
    by_label: bool | ByLabelSpec = Field(
        default=False, description="Also guarantee each true label."
    )
    alpha_column: str | None = Field(
        default=None, description="A column that gives each row its own alpha, in place of `alpha`."
    )
    learn: bool | LearnSpec = Field(
        default=False, description="Learn where the model errs, on rows that are set aside."
    )
    adapt: AdaptSpec | None = Field(
        default=None, description="Let reported outcomes move the sets."
    )
    cluster: str | None = Field(
        default=None,
        description="The column that tells patients, customers or documents apart. The guarantee "
        "is then for a row of a new cluster.",
    )
    assurance: float | None = Field(
        default=None, gt=0, lt=1, description="The share of calibrations that reach their coverage."
    )
    total: TotalSpec | None = Field(
        default=None, description="The sets are for sums of rows, as over horizons or over series."
    )
    categorical: list[str] = Field(
        default=[],
        description="Number columns that hold codes. As a bare condition, each value is a group.",
    )


class CalibrateRequest(Recipe, WithTable):
    name: Name | None = Field(default=None, description="Made up if absent.")
    invalid_rows: InvalidRows = "error"
    seed: Seed | None = Field(
        default=None, description="Fixes the order of tied scores and any split of the rows."
    )
    chosen_from_rows: bool = Field(
        default=False,
        description="The conditions were chosen by looking at these rows, as weak spots are. The "
        "guarantee is then called approximate.",
    )
    publish: Publish = True


class RowsRequest(WithTable):
    data: Data = None
    recorded: bool = Field(default=False, description="Add the settled records, in place of data.")
    replace: bool = Field(default=False, description="Keep none of the earlier rows.")
    publish: Publish = True
    keep_last: int | None = Field(default=None, ge=1, description="Keep only the latest rows.")
    invalid_rows: InvalidRows = "error"


class RecalibrateRequest(Request):
    conditions: list[str] = Field(description="All the conditions of the new version.")
    publish: Publish = True
    invalid_rows: InvalidRows = "error"


class ColumnSummary(Reply):
    name: str
    kind: str


class VersionSummary(Reply):
    name: str
    version: int
    created_at: datetime
    rows: int
    alpha: float = Field(description="With `alpha_column`, its mean over the rows.")


class Findings(Warned):
    """What calibrating found in the rows."""

    rows: int = Field(description="Rows that the calibration rests on.")
    clusters: int | None = Field(default=None, description="With `cluster`: those of the rows.")
    effective_rows: float | None = Field(
        default=None, description="How many independent rows they are worth."
    )
    expected_coverage: float | None = Field(
        default=None, description="Over all rows, estimated by leaving each row or cluster out."
    )
    coverage_by_row: float | None = Field(
        default=None, description="With `cluster`: the same, if each row counts once."
    )
    skipped_rows: int = Field(description="Invalid rows that were left out.")
    features: int = Field(description="Terms that the conditions make, with the intercept.")
    temperature: float | None = Field(default=None, description="The fitted temperature.")
    scales: dict[str, float] | None = Field(default=None, description="The scales of a box.")
    conditions: list[ConditionSummary]
    conditions_by_cluster: list[ConditionSummary] | None = Field(
        default=None, description="With `cluster`: the same, with clusters counted as the rows."
    )
    smooth: SmoothSummary | None
    learned: Learned | None = Field(default=None, description="With `learn`: what came of it.")
    columns: list[ColumnSummary] = Field(description="Every stored column.")
    inputs: list[str] = Field(description="The columns that a prediction needs.")


class CalibrationReply(Findings, VersionSummary):
    guarantee: Guarantee | None = Field(default=None, description="What the sets promise.")
    coverage_range: list[float] | None = Field(
        default=None,
        description="Nine in ten such calibrations cover within this range, over all rows. One "
        "that adapts has none.",
    )
    can: list[str] = Field(default=[], description="What it answers, beyond its own sets.")
    score: ScoreSpec
    outputs: list[str] = Field(default=[], description="The fields of a result that hold its set.")
    randomize: bool
    allow_empty: bool
    by_label: bool | ByLabelSpec
    alpha_column: str | None
    cluster: str | None = None
    assurance: float | None = None
    total: TotalSpec | None = None
    adapt: AdaptSpec | None = None
    adapted: Adapted | None = None
    outcomes: list[str] = Field(default=[], description="What a p-value needs beyond `inputs`.")


class CalibrationDetail(CalibrationReply):
    versions: list[VersionSummary] = Field(description="Every version of the name, oldest first.")
    published: int | None = Field(default=None, description="The version that the name means.")


class ImportQuery(Query):
    publish: Publish = True


class PageQuery(Query):
    limit: int = Field(default=100, ge=1, le=1000)
    offset: int = Field(default=0, ge=0, le=2**31 - 1)


class CalibrationPage(Reply):
    calibrations: list[VersionSummary] = Field(description="The published version of each name.")
    total: int
    next_offset: int | None = Field(description="The offset of the next page, if there is one.")
