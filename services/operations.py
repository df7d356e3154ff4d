"""Every operation, declared once.

Its route, role and command follow from here, and so do the library, Spark and MLflow. Only schemas
are imported, so that the command starts quickly. docs/architecture.md shows how to add one.
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal

from pydantic import BaseModel

from tiltproof.schemas import (
    auditing,
    backtest,
    calibration,
    coverage,
    decisions,
    examples,
    exploration,
    forecasts,
    monitor,
    prediction,
    preview,
    records,
)
from tiltproof.schemas.base import Query

if TYPE_CHECKING:
    from tiltproof.services.model.pairs import Use


@dataclass(frozen=True, eq=False, kw_only=True)
class Operation:
    name: str
    """That of its method in Python."""
    path: str
    """With `{name}` where the path names the calibration. Otherwise the request does, if any."""
    summary: str
    role: Literal["read", "predict", "write"]
    request: type[BaseModel]
    """A query string if it is a `Query`, and otherwise a body."""
    reply: type[BaseModel]
    function: str
    """Its place in `services/`. It takes those it needs of these parameters, by name: `request`,
    `calibration`, `table`, `predictor`, `limits`, `outcomes` and `progress`."""
    tag: str
    gives: Literal["reply", "rows", "version"] = "reply"
    """The function returns the reply, `Results` with one for each row, or a version's `Plan`."""
    needs: "Use | None" = None
    """What it asks of the calibration's source of cutoffs."""
    listed: str | None = None
    """The field of the reply that CSV and the command show as a table."""
    labelled: bool = False
    """For `rows`: they hold their outcomes, beside the calibration's inputs."""
    at_once: str | None = None
    """For `rows`: a like function for the event loop, which gives None if it would be slow."""
    newest_only: bool = False
    """For `version`: it extends a version, which must be its name's newest or published one."""
    whole_name: bool = False
    """It is about every version of a name, so none of them need be published."""
    deletes: bool = False
    http_only: bool = False
    examples: Mapping[str, Any] = field(default_factory=dict)
    """Bodies for /docs, by their titles."""
    example_name: str = "example"

    @property
    def method(self) -> str:
        if self.deletes:
            return "DELETE"
        return "GET" if issubclass(self.request, Query) else "POST"

    @property
    def takes(self) -> frozenset[str]:
        """The parameters of its function."""
        return _function(self.function)[1]

    def run(self, at_once: bool = False, **given: Any) -> Any:
        if self.needs is not None:
            given["calibration"].model.source.check(self.needs)
        if given.get("calibration") is not None and given.get("table") is not None:
            given["table"].habits = given["calibration"].model.habits
        if given.get("table") is not None and _regroups(given["request"], given.get("calibration")):
            reshape = _function("calibration.reshaping:reshaped")[0]
            given["table"] = reshape(
                given["table"], given["request"], given.get("calibration"), given["limits"]
            )
        if self.gives == "rows":
            given["predictor"].admit(given["calibration"], given["table"])
            if given["request"].record:
                return self._run_and_record(at_once, given)
        return self._call(at_once, given)

    def _call(self, at_once: bool, given: dict[str, Any]) -> Any:
        function, takes = _function(self.at_once if at_once else self.function)
        return function(**{name: given[name] for name in takes if name in given})

    def _run_and_record(self, at_once: bool, given: dict[str, Any]) -> Any:
        from tiltproof.services.outcomes.records.recording import ready_to_record, record_results

        request = ready_to_record(given["calibration"], given["request"])
        if (results := self._call(at_once, given | {"request": request})) is None:
            return None
        results.stored = record_results(
            self.name, self.labelled, request, results, given["outcomes"]
        )
        if not at_once:
            results.stored.result()
        return results


def _regroups(request: Any, version: Any) -> bool:
    """Whether rows are pivoted or summed before the work."""
    recipe = request if version is None else version.model.recipe
    return request.pivot is not None or getattr(recipe, "total", None) is not None


@cache
def _function(place: str) -> tuple[Callable[..., Any], frozenset[str]]:
    function = resolve_name(f"tiltproof.services.{place}")
    return function, frozenset(inspect.signature(function).parameters)


_DECLARED = [
    Operation(
        name="predict",
        path="/predict-set",
        summary="An interval or a label set for each row.",
        role="predict",
        request=prediction.PredictRequest,
        reply=prediction.PredictReply,
        function="answering.predictor:predict_sets",
        tag="Predict",
        gives="rows",
        at_once="answering.predictor:predict_at_once",
        examples=examples.PREDICT,
    ),
    Operation(
        name="p_value",
        path="/p-value",
        summary="How unusual each row's outcome is, as a p-value that is small for outliers.",
        role="predict",
        request=prediction.PValueRequest,
        reply=prediction.PValueReply,
        function="answering.p_values:p_values",
        tag="Predict",
        gives="rows",
        needs="p_value",
        labelled=True,
        examples=examples.P_VALUE,
    ),
    Operation(
        name="quantiles",
        path="/quantiles",
        summary="Quantiles of each row's numeric outcome, which never cross.",
        role="predict",
        request=forecasts.QuantilesRequest,
        reply=forecasts.QuantilesReply,
        function="forecasting.quantiles:quantiles",
        tag="Predict",
        gives="rows",
        needs="quantiles",
        at_once="forecasting.quantiles:quantiles_at_once",
        examples=examples.QUANTILES,
    ),
    Operation(
        name="fan",
        path="/fan",
        summary="The quantiles of one series through time, beside its outcomes, for a fan chart.",
        role="predict",
        request=forecasts.FanRequest,
        reply=forecasts.Fan,
        function="forecasting.fan:fan",
        tag="Predict",
        needs="quantiles",
        listed="points",
        examples=examples.FAN,
    ),
    Operation(
        name="decide",
        path="/decide",
        summary="Accept or review each row, with a bound on the errors among the accepted ones.",
        role="predict",
        request=decisions.DecideRequest,
        reply=decisions.DecideReply,
        function="deciding.decide:decide",
        tag="Decide",
        gives="rows",
        needs="decide",
        at_once="deciding.decide:decide_at_once",
        examples=examples.DECIDE,
    ),
    Operation(
        name="tradeoff",
        path="/calibrations/{name}/tradeoff",
        summary="The share of rows that would be accepted at each bound, overall and by group.",
        role="read",
        request=decisions.TradeoffQuery,
        reply=decisions.Tradeoff,
        function="deciding.decide:tradeoff",
        tag="Decide",
        needs="decide",
        listed="points",
        example_name="example-labels",
    ),
    Operation(
        name="probability",
        path="/probability",
        summary="Calibrated probabilities of a row's labels, or that its outcome passes a limit.",
        role="predict",
        request=decisions.ProbabilityRequest,
        reply=decisions.ProbabilityReply,
        function="deciding.probabilities:probabilities",
        tag="Decide",
        gives="rows",
        needs="probability",
        at_once="deciding.probabilities:probabilities_at_once",
        examples=examples.PROBABILITY,
    ),
    Operation(
        name="reliability",
        path="/calibrations/{name}/reliability",
        summary="How often a classifier's probabilities come true, before and after calibrating.",
        role="read",
        request=Query,
        reply=decisions.Reliability,
        function="deciding.reliability:reliability",
        tag="Decide",
        needs="probability",
        listed="bins",
        example_name="example-labels",
    ),
    Operation(
        name="calibrate",
        path="/calibrate",
        summary="Calibrate on labelled rows that the model was not trained on. A known name gets a "
        "version.",
        role="write",
        request=calibration.CalibrateRequest,
        reply=calibration.CalibrationReply,
        function="fitting.planning:plan_request",
        tag="Calibrations",
        gives="version",
        examples=examples.CALIBRATE,
    ),
    Operation(
        name="add_rows",
        path="/calibrations/{name}/rows",
        summary="Make a new version with more labelled rows, or with the settled records.",
        role="write",
        request=calibration.RowsRequest,
        reply=calibration.CalibrationReply,
        function="outcomes.records.refresh:plan_rows",
        tag="Calibrations",
        gives="version",
        newest_only=True,
        examples=examples.LABELLED,
    ),
    Operation(
        name="recalibrate",
        path="/calibrations/{name}/recalibrate",
        summary="Make a new version from a calibration's rows, with other conditions.",
        role="write",
        request=calibration.RecalibrateRequest,
        reply=calibration.CalibrationReply,
        function="fitting.revisions:plan_with_conditions",
        tag="Calibrations",
        gives="version",
        examples=examples.RECALIBRATE,
    ),
    Operation(
        name="describe_columns",
        path="/columns",
        summary="How a table or a file is read, and how it could be calibrated. Nothing is stored.",
        role="write",
        request=preview.PreviewRequest,
        reply=preview.TablePreview,
        function="suggestions.preview:preview",
        tag="Calibrations",
        http_only=True,
        examples=examples.LABELLED,
    ),
    Operation(
        name="estimate_coverage",
        path="/coverage-estimate",
        summary="The coverage to expect under each tilt, beside what split conformal would give.",
        role="read",
        request=coverage.CoverageQuery,
        reply=coverage.CoverageReply,
        function="coverage.questions:coverage_under",
        tag="Coverage",
        listed="estimates",
        http_only=True,
    ),
    Operation(
        name="coverage",
        path="/coverage-estimate",
        summary="The coverage to expect under tilts, under weights, or for a sample of traffic.",
        role="read",
        request=coverage.CoverageRequest,
        reply=coverage.CoverageReply,
        function="outcomes.records.traffic:coverage_for",
        tag="Coverage",
        listed="estimates",
        examples=examples.COVERAGE,
    ),
    Operation(
        name="weak_spots",
        path="/calibrations/{name}/weak-spots",
        summary="Slices of one or two columns that are covered less often than the target.",
        role="read",
        request=exploration.WeakSpotsQuery,
        reply=exploration.WeakSpots,
        function="outcomes.records.traffic:weak_spots",
        tag="Coverage",
        listed="spots",
    ),
    Operation(
        name="heatmap",
        path="/calibrations/{name}/heatmap",
        summary="Coverage under a grid of Gaussian tilts across two number columns.",
        role="read",
        request=exploration.HeatmapQuery,
        reply=exploration.Heatmap,
        function="outcomes.records.traffic:make_heatmap",
        tag="Coverage",
        listed="cells",
    ),
    Operation(
        name="columns_for_heatmap",
        path="/calibrations/{name}/heatmap-columns",
        summary="The columns that are worth a heat map's axes.",
        role="read",
        request=Query,
        reply=exploration.HeatmapColumns,
        function="coverage.axes:heatmap_columns",
        tag="Coverage",
        http_only=True,
    ),
    Operation(
        name="set_sizes",
        path="/calibrations/{name}/set-sizes",
        summary="How large the sets are on the calibration's own rows, beside split conformal.",
        role="read",
        request=exploration.SizesQuery,
        reply=exploration.SetSizes,
        function="coverage.sizes:set_sizes",
        tag="Coverage",
        listed="bins",
    ),
    Operation(
        name="examples",
        path="/calibrations/{name}/examples",
        summary="The sets of up to 100 of the calibration's own rows, beside their outcomes.",
        role="read",
        request=exploration.RowsQuery,
        reply=exploration.Examples,
        function="outcomes.records.traffic:show_examples",
        tag="Coverage",
        listed="examples",
    ),
    Operation(
        name="label_coverage",
        path="/calibrations/{name}/label-coverage",
        summary="How often the sets hold each true label.",
        role="read",
        request=exploration.RowsQuery,
        reply=exploration.LabelCoverage,
        function="outcomes.records.traffic:label_coverage",
        tag="Coverage",
        needs="label_coverage",
        listed="labels",
        example_name="example-labels",
    ),
    Operation(
        name="report_outcomes",
        path="/calibrations/{name}/outcomes",
        summary="Report outcomes that were seen in production: as whole rows, or by their ids.",
        role="write",
        request=monitor.OutcomesRequest,
        reply=monitor.OutcomesReply,
        function="outcomes.reporting:report_outcomes",
        tag="Monitor",
        examples=examples.OUTCOMES,
    ),
    Operation(
        name="monitor",
        path="/calibrations/{name}/monitor",
        summary="The coverage of the reported outcomes, and an alarm that may be read at any time.",
        role="read",
        request=monitor.MonitorQuery,
        reply=monitor.Monitor,
        function="outcomes.monitor:describe_outcomes",
        tag="Monitor",
        listed="groups",
    ),
    Operation(
        name="reports",
        path="/calibrations/{name}/reports",
        summary="The latest reports of outcomes, and whether each can be undone.",
        role="read",
        request=Query,
        reply=records.Reports,
        function="outcomes.undo:list_reports",
        tag="Monitor",
        whole_name=True,
        listed="reports",
    ),
    Operation(
        name="undo_report",
        path="/calibrations/{name}/reports/{report}",
        summary="Take a report back: from the monitor, the records and the sets that adapted.",
        role="write",
        request=records.UndoQuery,
        reply=records.Undone,
        function="outcomes.undo:undo_report",
        tag="Monitor",
        whole_name=True,
        deletes=True,
    ),
    Operation(
        name="records",
        path="/calibrations/{name}/records",
        summary="What was served for an id, by any version, with its outcome.",
        role="write",
        request=records.RecordsQuery,
        reply=records.ServedRecords,
        function="outcomes.records.recording:look_up",
        tag="Records",
        whole_name=True,
        listed="records",
    ),
    Operation(
        name="erase_records",
        path="/calibrations/{name}/records",
        summary="Erase the records of an id. The monitor keeps its sums.",
        role="write",
        request=records.RecordsQuery,
        reply=records.Erased,
        function="outcomes.records.recording:erase",
        tag="Records",
        whole_name=True,
        deletes=True,
    ),
    Operation(
        name="compare",
        path="/calibrations/{name}/compare",
        summary="Coverage and size of versions, on settled records that none was calibrated on.",
        role="read",
        request=records.CompareQuery,
        reply=records.VersionComparison,
        function="outcomes.records.compare:compare",
        tag="Records",
        whole_name=True,
        listed="versions",
    ),
    Operation(
        name="publish",
        path="/calibrations/{name}/publish",
        summary="Make the name mean that version, which may be an older one.",
        role="write",
        request=records.PublishRequest,
        reply=calibration.CalibrationReply,
        function="outcomes.records.refresh:publish",
        tag="Calibrations",
        whole_name=True,
        examples={"The first version": {"version": 1}},
    ),
    Operation(
        name="backtest",
        path="/backtest",
        summary="Calibrate on the rows before `start`, and replay the others, adapted and frozen.",
        role="write",
        request=backtest.BacktestRequest,
        reply=backtest.BacktestReply,
        function="outcomes.backtest:run_backtest",
        tag="Monitor",
        listed="groups",
        examples=examples.BACKTEST,
    ),
    Operation(
        name="replay",
        path="/calibrations/{name}/replay",
        summary="A backtest of a calibration that adapts, on its own rows.",
        role="read",
        request=backtest.ReplayQuery,
        reply=backtest.BacktestReply,
        function="outcomes.replay:replay",
        tag="Monitor",
        needs="replay",
        listed="groups",
        example_name="example-forecast",
    ),
    Operation(
        name="audit",
        path="/audit",
        summary="Judge intervals or label sets that were made by anything. Nothing is stored.",
        role="write",
        request=auditing.AuditRequest,
        reply=auditing.AuditReply,
        function="auditing.verdict:audit",
        tag="Coverage",
        listed="groups",
        examples=examples.AUDIT,
    ),
    Operation(
        name="document",
        path="/calibrations/{name}/document",
        summary="A document to sign, as one HTML file: the guarantee, its evidence and its record.",
        role="read",
        request=auditing.DocumentQuery,
        reply=auditing.DocumentReply,
        function="documents.of_version:document",
        tag="Coverage",
    ),
]
OPERATIONS = {operation.name: operation for operation in _DECLARED}
