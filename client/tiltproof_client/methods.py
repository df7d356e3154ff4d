"""The typed signature of each operation, written once for the client and the library.

`route` supplies the bodies. A test holds the routes and keywords to the service's declarations.
"""
# mypy: disable-error-code="empty-body"

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from . import answers
from .picture import Backtest
from .routes import route
from .tables import Columns

Made = TypeVar("Made")
"""What stands for a new version: a `Calibration` in the library, and its description otherwise."""
Values = Any
"""A column's name, or an array with an entry for each row."""
Fields = Mapping[str, Any]
Label = str | int | float | bool
Expressions = str | Sequence[str]
IdColumns = str | Sequence[str] | None
Ids = str | int | float | Sequence[Any]
"""An id, or a list of them. An id of several columns is a tuple."""
On = Literal["calibration", "recorded"]
InvalidRows = Literal["error", "skip"]
CutoffMethod = Literal["exact", "bisection", "conservative", "split", "quantile_regression"]


class Starts(Generic[Made]):
    """The operations that start from a table alone."""

    @route("POST", "/calibrate", answers.CalibrationAnswer, writes=True)
    def calibrate(
        self,
        data: Any = None,
        score: Fields | str | None = None,
        *,
        adapt: Fields | None = None,
        cluster: str | None = None,
        assurance: float | None = None,
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        labels: Iterable[Any] | None = None,
        conditions: Expressions = (),
        alpha: float = 0.1,
        learn: bool | Fields = False,
        by_label: bool | Fields = False,
        smooth: Fields | None = None,
        randomize: bool = False,
        allow_empty: bool = True,
        alpha_column: str | None = None,
        categorical: Sequence[str] = (),
        chosen_from_rows: bool = False,
        total: Fields | None = None,
        seed: int | None = None,
        name: str | None = None,
        publish: bool = True,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
        progress: bool | None = None,
        wait: bool = True,
    ) -> Made:
        """Calibrate on labelled rows that the model was not trained on.

        Give the outcomes as `target`, with the model's output: `prediction`, or `lower` and
        `upper`, or `probabilities` or `logits` with their `labels`, or a label as `prediction`
        with its `confidence`. Each is a column's name or an array.
        `score` picks another type of score, such as "signed", or describes a whole one.

        Sets miss a share `alpha` of outcomes, in every group and tilt of `conditions`, and with
        `by_label` for each true label. `learn` finds where the model errs, and `adapt` lets the
        sets follow reported outcomes. `cluster` names the column of patients or customers, where
        new rows come from new ones. With `assurance`, that share of calibrations reaches its
        coverage. `total` makes the sets for sums of rows. `columns` names the columns of a 2-D
        array. The other keywords are the fields of `POST /calibrate`.
        On a server, `wait=False` gives the job.
        """

    @route("POST", "/backtest", Backtest)
    def backtest(
        self,
        data: Any = None,
        score: Fields | str | None = None,
        *,
        adapt: Fields,
        start: Any,
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        labels: Iterable[Any] | None = None,
        conditions: Expressions = (),
        alpha: float = 0.1,
        learn: bool | Fields = False,
        by_label: bool | Fields = False,
        smooth: Fields | None = None,
        randomize: bool = False,
        allow_empty: bool = True,
        alpha_column: str | None = None,
        categorical: Sequence[str] = (),
        chosen_from_rows: bool = False,
        total: Fields | None = None,
        seed: int | None = None,
        name: str | None = None,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
        progress: bool | None = None,
    ) -> Backtest:
        """Calibrate on the rows before `start`, and replay the others with one report a period.

        The answer compares adapted and frozen sets: in all, by `periods` and by `groups`.
        """

    @route("POST", "/audit", answers.AuditAnswer)
    def audit(
        self,
        data: Any = None,
        *,
        target: Values,
        served: Mapping[str, str] | None = None,
        lower: Values = None,
        upper: Values = None,
        alpha: float = 0.1,
        conditions: Expressions = (),
        cluster: str | None = None,
        document: bool = False,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> answers.AuditAnswer:
        """Judge intervals or label sets that were made by anything, against their outcomes.

        Give the bounds as `lower` and `upper`, or name the sets' columns in `served`. The answer
        has a `verdict`, and a `repair` for intervals that need one. `document` adds its `html`.
        """


class Methods(Generic[Made]):
    """The operations on one calibration. `target` and the model's output are as in `calibrate`."""

    @route("POST", "/predict-set")
    def predict(
        self,
        data: Any = None,
        *,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        alpha: float | None = None,
        alphas: Sequence[float] | None = None,
        method: CutoffMethod = "exact",
        score_bound: float | None = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        record: bool = False,
        first_row: int = 0,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> Any:
        """A set for each row, in the kind of table that `data` is. A file gives records."""

    @route("POST", "/p-value", outputs={"p_value": float, "flagged": bool}, labelled=True)
    def p_value(
        self,
        data: Any = None,
        *,
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        fdr: float | None = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        record: bool = False,
        first_row: int = 0,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> Any:
        """How unusual each labelled row's outcome is, in the kind of table that `data` is.

        With `fdr`, outliers are `flagged`, and at most that share of the flags is false on average.
        """

    @route("POST", "/quantiles", outputs={"quantiles": object})
    def quantiles(
        self,
        data: Any = None,
        *,
        levels: Sequence[float],
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        record: bool = False,
        first_row: int = 0,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> Any:
        """Each row's quantiles at those `levels`, which never cross.

        A table has a column for each, such as `quantile_0.95`. A record has a list, `quantiles`.
        """

    @route("POST", "/fan", answers.FanAnswer)
    def fan(
        self,
        data: Any = None,
        *,
        time: str | None = None,
        series: str | None = None,
        show: str | None = None,
        levels: Sequence[float] = (),
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> answers.FanAnswer:
        """The quantiles of one series through time, as `points`. Its `plot()` is a fan chart.

        `time` and `series` name columns, and `show` is the series to draw.
        """

    @route("POST", "/decide", outputs={"accept": bool, "label": object})
    def decide(
        self,
        data: Any = None,
        *,
        max_error: float,
        control: Literal["rule", "batch"] = "rule",
        assurance: float = 0.9,
        label: Label | None = None,
        above: float | str | None = None,
        below: float | str | None = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        record: bool = False,
        first_row: int = 0,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> Any:
        """Whether to `accept` each row, so that at most `max_error` of the accepted ones are wrong.

        A row is accepted as its top label, as `label`, or as having an outcome `above` or `below`
        a number or a column. A `rule` holds in each group, with that `assurance`. A `batch` chooses
        among these rows, and holds on average over batches.
        """

    @route("GET", "/calibrations/{name}/tradeoff", answers.TradeoffAnswer)
    def tradeoff(
        self,
        max_errors: Sequence[float] = (),
        *,
        assurance: float = 0.9,
        label: Label | None = None,
        above: float | str | None = None,
        below: float | str | None = None,
    ) -> answers.TradeoffAnswer:
        """The share of rows that `decide` would accept at each bound, as `points`."""

    @route(
        "POST",
        "/probability",
        outputs={
            "probabilities": object,
            "probability": float,
            "low": float,
            "high": float,
            "label": object,
        },
    )
    def probability(
        self,
        data: Any = None,
        *,
        above: float | str | None = None,
        below: float | str | None = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        record: bool = False,
        first_row: int = 0,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> Any:
        """Each row's calibrated `probabilities`. Two labels also give `low` and `high`.

        For a numeric outcome, it is the `probability` of being `above` or `below` a number or a
        column, which lies between `low` and `high`.
        """

    @route("GET", "/calibrations/{name}/reliability", answers.ReliabilityAnswer)
    def reliability(self) -> answers.ReliabilityAnswer:
        """How often probabilities come true, before and after calibrating, as `bins`."""

    @route("POST", "/calibrations/{name}/rows", answers.CalibrationAnswer, writes=True)
    def add_rows(
        self,
        data: Any = None,
        *,
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        keep_last: int | None = None,
        recorded: bool = False,
        replace: bool = False,
        publish: bool = True,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
        wait: bool = True,
    ) -> Made:
        """A new version with more labelled rows. `keep_last` makes a sliding window.

        `recorded` adds the settled records, and `replace` keeps none of the earlier rows.
        """

    @route("POST", "/calibrations/{name}/recalibrate", answers.CalibrationAnswer, writes=True)
    def recalibrate(
        self,
        conditions: Expressions,
        *,
        publish: bool = True,
        invalid_rows: InvalidRows = "error",
        wait: bool = True,
    ) -> Made:
        """A new version from the same rows, with these conditions in place of the old."""

    @route("POST", "/coverage-estimate", answers.CoverageAnswer)
    def coverage(
        self,
        tilts: Expressions | None = None,
        *,
        weights: Any = None,
        traffic: Any = None,
        compare: Columns = None,
        alpha: float | None = None,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> answers.CoverageAnswer:
        """The coverage under `tilts`, under `weights`, or for `traffic` compared on `compare`.

        `traffic="recorded"` stands for the recent records.
        """

    @route("GET", "/calibrations/{name}/weak-spots", answers.WeakSpotsAnswer)
    def weak_spots(
        self, *, limit: int = 5, alpha: float | None = None, on: On = "calibration"
    ) -> answers.WeakSpotsAnswer:
        """Slices that are covered less often than the target, as `spots`."""

    @route("GET", "/calibrations/{name}/heatmap", answers.HeatmapAnswer)
    def heatmap(
        self,
        x: str,
        y: str,
        *,
        size: int = 20,
        width: float = 0.3,
        alpha: float | None = None,
        on: On = "calibration",
    ) -> answers.HeatmapAnswer:
        """Coverage across two number columns, as `cells`."""

    @route("GET", "/calibrations/{name}/set-sizes", answers.SetSizesAnswer)
    def set_sizes(self, *, groups: Sequence[str] = ()) -> answers.SetSizesAnswer:
        """How large the sets are, beside those of split conformal."""

    @route("GET", "/calibrations/{name}/examples", answers.ExamplesAnswer)
    def examples(self, *, on: On = "calibration") -> answers.ExamplesAnswer:
        """The sets of up to 100 of the calibration's rows beside their outcomes, as `examples`."""

    @route("GET", "/calibrations/{name}/label-coverage", answers.LabelCoverageAnswer)
    def label_coverage(self, *, on: On = "calibration") -> answers.LabelCoverageAnswer:
        """How often the sets hold each true label, as `labels`."""

    @route("POST", "/calibrations/{name}/outcomes", answers.OutcomesAnswer, writes=True)
    def report_outcomes(
        self,
        data: Any = None,
        *,
        target: Values = None,
        prediction: Values = None,
        lower: Values = None,
        upper: Values = None,
        probabilities: Values = None,
        logits: Values = None,
        confidence: Values = None,
        served: Mapping[str, str] | None = None,
        alpha: float | None = None,
        observed_at: datetime | str | None = None,
        observed_column: str | None = None,
        seed: int | None = None,
        id_column: IdColumns = None,
        recorded: bool = False,
        dry_run: bool = False,
        columns: Columns = None,
        file: Fields | None = None,
        pivot: Fields | None = None,
        invalid_rows: InvalidRows = "error",
    ) -> answers.OutcomesAnswer:
        """Give the monitor labelled rows. A calibration that adapts also moves one step on.

        With `recorded`, `data` needs only the ids and the outcomes. `dry_run` changes nothing.
        """

    @route("GET", "/calibrations/{name}/monitor", answers.MonitorAnswer)
    def monitor(
        self, *, period: Literal["hour", "day", "week", "month"] | None = None
    ) -> answers.MonitorAnswer:
        """The coverage of the reported outcomes, as `groups`, and the `alarm`."""

    @route("GET", "/calibrations/{name}/replay", Backtest)
    def replay(self, start: Any = None) -> Backtest:
        """A backtest of a calibration that adapts, on its own rows."""

    @route("GET", "/calibrations/{name}/document", answers.Document)
    def document(
        self,
        *,
        max_error: float | None = None,
        assurance: float = 0.9,
        label: Label | None = None,
        above: float | str | None = None,
        below: float | str | None = None,
    ) -> answers.Document:
        """A document to sign, as the text of one HTML file. Its `save` writes that file.

        With `max_error`, it also says what `decide` guarantees with the same keywords.
        """

    @route("GET", "/calibrations/{name}/reports", answers.ReportsAnswer)
    def reports(self) -> answers.ReportsAnswer:
        """The latest reports of outcomes, and whether each can be undone, as `reports`."""

    @route("DELETE", "/calibrations/{name}/reports/{report}", answers.UndoneAnswer, writes=True)
    def undo_report(self, report: int) -> answers.UndoneAnswer:
        """Take a report back: from the monitor, the records and the sets that adapted."""

    @route("GET", "/calibrations/{name}/records", answers.RecordsAnswer)
    def records(self, id: Ids) -> answers.RecordsAnswer:
        """What was served for those ids, by any version, as `records`."""

    @route("DELETE", "/calibrations/{name}/records", answers.ErasedAnswer, writes=True)
    def erase_records(self, id: Ids) -> answers.ErasedAnswer:
        """Erase the records of those ids. The monitor keeps its sums."""

    @route("GET", "/calibrations/{name}/compare", answers.ComparisonAnswer)
    def compare(self, version: Sequence[int]) -> answers.ComparisonAnswer:
        """Those `versions`, on the settled records that none of them was calibrated on."""

    @route("POST", "/calibrations/{name}/publish", answers.CalibrationAnswer, writes=True)
    def publish(self, version: int) -> Made:
        """Make the name mean that version. The library has no names, and gives it to serve from."""
