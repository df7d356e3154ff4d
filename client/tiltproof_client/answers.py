"""What the methods answer: dicts with typed attributes, a notebook view, a frame and a plot."""

import os
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from . import parts, plots
from .frames import fan_records, flat_records, frame_of, html_of
from .saving import write_whole

if TYPE_CHECKING:
    from .plots import Figure


class Answer(parts.Part):
    warnings: list[str]
    warning_codes: list[str]
    warning_cures: list[list[dict[str, Any]]]

    def _repr_html_(self) -> str:
        return html_of(self, [])


class Listing(Answer):
    """An answer that has rows."""

    _listed: ClassVar[str]

    def to_frame(self, library: Literal["pandas", "polars"] | None = None) -> Any:
        """The rows as a data frame: of pandas if it is installed, and otherwise of polars."""
        return frame_of(self._records(), library)

    def _repr_html_(self) -> str:
        return html_of(self, self._records())

    def _records(self) -> list[dict[str, Any]]:
        return flat_records(self[self._listed])


class AboutVersion(Listing):
    calibration: str
    version: int
    alpha: float


class CalibrationAnswer(Listing):
    """A version as it was understood. Its rows are its `conditions`."""

    _listed = "conditions"
    name: str
    version: int
    created_at: str
    rows: int
    skipped_rows: int
    alpha: float
    guarantee: parts.GuaranteePart
    coverage_range: list[float] | None
    expected_coverage: float | None
    effective_rows: float | None
    assurance: float | None
    cluster: str | None
    clusters: int | None
    coverage_by_row: float | None
    conditions_by_cluster: list[parts.ConditionPart] | None
    can: list[str]
    score: dict[str, Any]
    conditions: list[parts.ConditionPart]
    features: int
    columns: list[parts.Part]
    inputs: list[str]
    outcomes: list[str]
    outputs: list[str]
    randomize: bool
    allow_empty: bool
    by_label: bool | dict[str, Any]
    alpha_column: str | None
    temperature: float | None
    scales: dict[str, float] | None
    smooth: parts.Part | None
    learned: parts.Part | None
    total: parts.Part | None
    adapt: parts.Part | None
    adapted: parts.Part | None


class CoverageAnswer(AboutVersion):
    _listed = "estimates"
    estimates: list[parts.EstimatePart]
    columns: list[str] | None

    def plot(self) -> "Figure":
        """Each estimate with its interval, beside split conformal and the target."""
        return plots.estimates(self.estimates, "tilt", "Coverage to expect")


class WeakSpotsAnswer(AboutVersion):
    _listed = "spots"
    spots: list[parts.EstimatePart]
    columns: list[str]
    past: list[str]

    def plot(self) -> "Figure":
        """Each spot's coverage with its interval, beside the target."""
        title = "Weak spots" if self.spots else "No weak spot was found"
        return plots.estimates(self.spots, "tilt", title)


class LabelCoverageAnswer(AboutVersion):
    _listed = "labels"
    labels: list[parts.LabelPart]

    def plot(self) -> "Figure":
        """Each label's coverage with its interval, beside the target."""
        return plots.estimates(self.labels, "label", "Coverage of each true label")


class HeatmapAnswer(AboutVersion):
    _listed = "cells"
    x: str
    y: str
    cells: list[parts.CellPart]

    def plot(self) -> "Figure":
        """Coverage across the two columns. Cells with too few rows to trust are blank."""
        return plots.heatmap(self)


class SetSizesAnswer(AboutVersion):
    _listed = "bins"
    rows: int
    bins: list[parts.BinPart]
    unbounded: float
    median: float | None
    mean: float | None
    split_mean: float | None
    groups: list[parts.Part]
    kinds: list[parts.KindPart]
    kept_share: float | None
    example: dict[str, Any]
    levels: dict[str, list[str]]

    def plot(self) -> "Figure":
        """A histogram of the finite sizes."""
        return plots.sizes(self)


class TradeoffAnswer(AboutVersion):
    _listed = "points"
    assurance: float
    guarantee: str
    caution: str
    points: list[parts.TradeoffPart]

    def plot(self) -> "Figure":
        """The share that is accepted against the bound, for all rows and each group."""
        return plots.tradeoff(self)


class ReliabilityAnswer(AboutVersion):
    _listed = "bins"
    label: Any
    bins: list[parts.ReliabilityPart]

    def plot(self) -> "Figure":
        """What came true against what was stated, before and after, for each group."""
        return plots.reliability(self)


class FanAnswer(Listing):
    """The quantiles of one series. Its rows are its `points`."""

    _listed = "points"
    calibration: str
    version: int
    target: str
    levels: list[float]
    series: str | None
    show: str | None
    choices: list[str]
    points: list[parts.FanPointPart]

    def plot(self) -> "Figure":
        """A fan chart: a band between each two quantiles, and the outcomes."""
        return plots.fan(self)

    def _records(self) -> list[dict[str, Any]]:
        return fan_records(self)


class ExamplesAnswer(AboutVersion):
    _listed = "examples"
    examples: list[parts.ExamplePart]


class MonitorAnswer(AboutVersion):
    _listed = "groups"
    alarm: bool
    alarms: list[parts.AlarmPart]
    decisions: list[parts.Part]
    spots: list[parts.EstimatePart]
    clustering: parts.Part
    period: str
    groups: list[parts.GroupPart]

    def plot(self) -> "Figure":
        """Coverage through time. All rows and the groups with an alarm are shown at first."""
        return plots.monitor(self)


class OutcomesAnswer(Answer):
    calibration: str
    version: int
    step: int | None
    rows: int
    skipped_rows: int
    duplicate_rows: int
    report: int | None
    matched: int
    unmatched: int
    unmatched_ids: list[str]
    corrected: int
    coverage: float | None


class ReportsAnswer(Listing):
    _listed = "reports"
    calibration: str
    reports: list[parts.ReportPart]
    records: str


class UndoneAnswer(Answer):
    calibration: str
    report: int
    rows: int
    step: int | None


class RecordsAnswer(Listing):
    _listed = "records"
    calibration: str
    records: list[parts.RecordPart]


class ErasedAnswer(Answer):
    calibration: str
    erased: int


class ComparisonAnswer(Listing):
    _listed = "versions"
    calibration: str
    rows: int
    left_out: int
    versions: list[parts.ComparedVersionPart]


class AuditAnswer(Listing):
    _listed = "groups"
    verdict: Literal["holds", "fails", "unclear"]
    summary: str
    alpha: float
    rows: int
    coverage: float
    low: float
    high: float
    mean_size: float | None
    groups: list[parts.AuditedPart]
    spots: list[parts.EstimatePart]
    repair: parts.RepairPart | None
    html: str | None

    def plot(self) -> "Figure":
        """Coverage with its interval, for all rows, each group and each weak spot."""
        found = [{"tilt": "all rows", **self}, *self.groups, *self.spots]
        shown = [{**each, "target": 1 - self.alpha, "split_coverage": None} for each in found]
        return plots.estimates(shown, "tilt", f"The audit's verdict: {self.verdict}", "the sets")


class Document(str):
    """The text of an HTML file."""

    calibration: str
    version: int
    alpha: float
    checksum: str
    html: str
    warnings: list[str]
    warning_codes: list[str]
    warning_cures: list[list[dict[str, Any]]]

    def __new__(cls, reply: dict[str, Any]) -> "Document":
        document = super().__new__(cls, reply["html"])
        vars(document).update(reply)
        return document

    def __reduce__(self) -> tuple[Any, ...]:
        return Document, (vars(self),)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_whole(Path(path).expanduser(), self.encode())

    def _repr_html_(self) -> str:
        """In a frame, so that its style does not reach the notebook."""
        return f'<iframe sandbox srcdoc="{escape(self)}" width="100%" height="700"></iframe>'
