"""Looking for where coverage fails: weak spots, the heat map and the sizes of sets."""

from typing import Any, Literal

from pydantic import Field

from tiltproof.schemas.base import Alpha, Format, Query, Reply
from tiltproof.schemas.coverage import About, Estimate
from tiltproof.schemas.prediction import Set, SetKind
from tiltproof.schemas.scores import Label


class RowsQuery(Query):
    on: Literal["calibration", "recorded"] = Field(
        default="calibration", description="With `recorded`, the version's settled records."
    )


class WeakSpotsQuery(RowsQuery):
    limit: int = Field(default=5, ge=1, le=20, description="The most spots to report.")
    alpha: Alpha | None = Field(default=None, description="Another level than its own.")
    format: Format = "json"


class WeakSpots(About):
    spots: list[Estimate] = Field(
        description="Worst first. Each `tilt` works as a condition. Estimates use rows that the "
        "search did not see, and their intervals hold together."
    )
    columns: list[str] = Field(description="The columns that were searched.")
    past: list[str] = Field(
        default=[], description="The tilts of spots in a past period, which no later row can be in."
    )


class HeatmapQuery(RowsQuery):
    x: str = Field(description="A number column.", examples=["hour"])
    y: str = Field(description="Another.", examples=["distance"])
    size: int = Field(default=20, ge=2, le=60, description="The most cells along each column.")
    width: float = Field(
        default=0.3, ge=0.01, le=10, description="Each tilt's width, in standard deviations."
    )
    alpha: Alpha | None = Field(default=None, description="Another level than its own.")
    format: Format = "json"


class Cell(Estimate):
    x: float
    y: float


class Heatmap(About):
    x: str
    y: str
    cells: list[Cell] = Field(description="A grid of Gaussian tilts, less any that weight no row.")


class HeatmapColumns(About):
    columns: list[str] = Field(
        description="Number columns that vary and are not ids, the most telling first."
    )


class Example(Reply):
    set: Set
    outcome: Any = Field(
        description="A number, a label, a list of true labels, whether each claim is correct, "
        "or a number for each target of a box."
    )
    covered: float = Field(description="1 or 0. Under recall, the share of the true labels.")
    prediction: float | None = Field(description="The model's own, if it predicts one number.")


class Examples(About):
    examples: list[Example] = Field(description="A random sample of the calibration's rows.")


class LabelEstimate(Reply):
    label: Label
    rows: int = Field(description="The rows with this true label that the estimate rests on.")
    coverage: float
    low: float = Field(description="The lower end of a 95% interval.")
    high: float
    split_coverage: float = Field(description="What split conformal would give.")
    target: float
    guaranteed: bool


class LabelCoverage(About):
    labels: list[LabelEstimate] = Field(description="Each label that a row has, worst first.")


class SizeBin(Reply):
    low: float
    high: float
    share: float


class GroupSize(Reply):
    tilt: str
    rows: int
    mean: float | None = Field(description="Of the finite sizes.")


class SizesQuery(Query):
    groups: list[str] = Field(
        default=[], max_length=50, description="More groups to measure, written as conditions."
    )


class SetSizes(About):
    """The sets of a sample of the calibration's rows. A size is a width, a count of labels
    or claims, or the geometric mean of a box's widths."""

    rows: int = Field(description="The size of the sample.")
    bins: list[SizeBin] = Field(description="A histogram of the finite sizes.")
    unbounded: float = Field(description="The share of sets with no finite size.")
    median: float | None
    mean: float | None
    example: dict[str, Any] = Field(description="The inputs of one of those rows.")
    levels: dict[str, list[str]] = Field(
        default={}, description="The values of each input of text, if it has at most 200."
    )
    split_mean: float | None = Field(description="The mean size under split conformal.")
    groups: list[GroupSize] = Field(
        default=[], description="Those of the conditions, then any asked for."
    )
    kinds: list[SetKind] = Field(
        default=[], description="For label sets: each kind, and how right."
    )
    kept_share: float | None = Field(default=None, description="The share of claims that is kept.")
