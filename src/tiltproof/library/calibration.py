"""`calibrate`, `load`, and the calibration that they give."""

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from pydantic import BaseModel

from tiltproof.client.cells import option
from tiltproof.client.errors import Json
from tiltproof.client.picture import Backtest
from tiltproof.client.progress import Bar
from tiltproof.client.tables import Columns
from tiltproof.errors import library_errors, warn
from tiltproof.library.resources import LIBRARY_LIMITS, PREDICTOR, check_memory
from tiltproof.library.summary import summary_html, summary_text
from tiltproof.library.tables import as_path, read_bytes, read_table, sets_like
from tiltproof.saving import save
from tiltproof.schemas.backtest import BacktestRequest, ReplayQuery
from tiltproof.schemas.calibration import (
    CalibrateRequest,
    RecalibrateRequest,
    RowsRequest,
)
from tiltproof.schemas.coverage import CoverageRequest
from tiltproof.schemas.exploration import HeatmapQuery, WeakSpotsQuery
from tiltproof.schemas.files import WithTable
from tiltproof.schemas.monitor import MonitorQuery, OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest, PValueRequest, RowsQuestion
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import validated
from tiltproof.services.coverage.audit import audit_calibration
from tiltproof.services.coverage.examples import examples
from tiltproof.services.coverage.heatmap import make_heatmap
from tiltproof.services.coverage.labels import label_coverage
from tiltproof.services.coverage.questions import coverage_for
from tiltproof.services.coverage.sizes import set_sizes
from tiltproof.services.coverage.spots.report import find_weak_spots
from tiltproof.services.fitting.export import export_calibration, plan_import
from tiltproof.services.fitting.fit import fit_plan, in_memory
from tiltproof.services.fitting.planning import Plan, plan_request
from tiltproof.services.fitting.revisions import plan_with_conditions, plan_with_rows
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.backtest import run_backtest
from tiltproof.services.outcomes.groups import Tallies
from tiltproof.services.outcomes.monitor import describe_outcomes
from tiltproof.services.outcomes.replay import replay
from tiltproof.services.outcomes.reporting import judge_outcomes
from tiltproof.services.tables import Table

DEFAULT_NAME = "calibration"

Expressions = str | Sequence[str]
Request = TypeVar("Request", bound=BaseModel)
Tabled = TypeVar("Tabled", bound=WithTable)


@library_errors()
def calibrate(
    data: Any,
    score: Mapping[str, Any],
    *,
    conditions: Expressions = (),
    alpha: float = 0.1,
    columns: Columns = None,
    progress: bool | None = None,
    **options: Any,
) -> "Calibration":
    """Calibrate on labelled rows that the model was not trained on.

    `score` names the outcome and the model's output, as in
    `{"type": "absolute", "target": "y", "prediction": "p"}`. Sets miss at most a share `alpha` of
    outcomes, in every group and tilt of `conditions`. `columns` names the columns of a 2-D array.
    Other keywords, such as `seed` or `randomize`, are the fields of `POST /calibrate`.
    """
    options |= {"score": score, "conditions": _list(conditions), "alpha": alpha}
    request, table = _with_table(CalibrateRequest, options, data, columns)
    plan = plan_request(request, table, LIBRARY_LIMITS)
    return Calibration(plan, request.name or DEFAULT_NAME, 1, progress)._warned()


@library_errors()
def load(source: str | os.PathLike[str] | bytes, *, progress: bool | None = None) -> "Calibration":
    """The calibration in a file that `save` or a server's export wrote, or in its bytes."""
    content = source if isinstance(source, bytes | bytearray | memoryview) else read_bytes(source)
    return _unpickle(bytes(content), DEFAULT_NAME, 1, progress)


@library_errors()
def backtest(
    data: Any,
    score: Mapping[str, Any],
    *,
    adapt: Mapping[str, Any],
    start: Any,
    conditions: Expressions = (),
    alpha: float = 0.1,
    columns: Columns = None,
    progress: bool | None = None,
    **options: Any,
) -> Backtest:
    """Calibrate on the rows before `start`, and replay the others with one report a period.

    The reply compares adapted and frozen sets: in all, by `periods` and by `groups`.
    """
    options |= {"score": score, "conditions": _list(conditions), "alpha": alpha}
    request, table = _with_table(
        BacktestRequest, options | {"adapt": adapt, "start": start}, data, columns
    )
    with Bar("Backtesting", progress) as bar:
        return Backtest(_reply(run_backtest(request, table, PREDICTOR, LIBRARY_LIMITS, bar.show)))


def _unpickle(content: bytes, name: str, version: int, progress: bool | None) -> "Calibration":
    return Calibration(plan_import(content, LIBRARY_LIMITS, check_memory), name, version, progress)


class Calibration:
    """Made by `calibrate` or `load`, and safe to share among threads.

    Its methods are the client's, without the name. Their other keywords are the routes' fields.
    """

    def __init__(self, plan: Plan, name: str, version: int, progress: bool | None) -> None:
        with Bar("Calibrating", progress) as bar:
            fitted = fit_plan(plan, bar.show)
        self._core = in_memory(fitted, name, version)
        self._progress = progress
        self._tallies: Tallies | None = None
        self._fingerprints = repeats.NONE
        self._lock = threading.Lock()

    @library_errors()
    def predict(self, data: Any, *, columns: Columns = None, **options: Any) -> Any:
        """A set for each row, in the kind of table that `data` is. A file gives records."""
        return self._answer(*_with_table(PredictRequest, self._named(options), data, columns))

    @library_errors()
    def p_value(self, data: Any, *, columns: Columns = None, **options: Any) -> Any:
        """How unusual each labelled row's outcome is, in the kind of table that `data` is."""
        return self._answer(*_with_table(PValueRequest, self._named(options), data, columns))

    @library_errors()
    def coverage(
        self,
        tilts: Expressions | None = None,
        *,
        weights: Any = None,
        traffic: Any = None,
        columns: Columns = None,
        compare: Columns = None,
        **options: Any,
    ) -> Json:
        """The coverage under `tilts`, under `weights`, or for `traffic` compared on `compare`."""
        if "data" in options:
            raise InvalidError.at("/data", "Give a sample of the expected rows as traffic=.")
        if tilts is not None or (weights is None and traffic is None):
            options["tilts"] = [] if tilts is None else _list(tilts)
        request = _request(
            CoverageRequest, self._named(options) | {"weights": weights, "columns": compare}
        )
        table = (
            None if traffic is None else read_table(traffic, columns, request.file, LIBRARY_LIMITS)
        )
        return _reply(coverage_for(self._core, request, table, LIBRARY_LIMITS))

    @library_errors()
    def weak_spots(self, **options: Any) -> Json:
        """Slices that are covered less often than the target, as `spots`."""
        query = _request(WeakSpotsQuery, options)
        return _reply(find_weak_spots(audit_calibration(self._core, query.alpha), query.limit))

    @library_errors()
    def heatmap(self, x: str, y: str, **options: Any) -> Json:
        """Coverage across two number columns, as `cells`."""
        return _reply(make_heatmap(self._core, _request(HeatmapQuery, options | {"x": x, "y": y})))

    @library_errors()
    def set_sizes(self) -> Json:
        """How large the sets are, beside those of split conformal."""
        return _reply(set_sizes(self._core, PREDICTOR))

    @library_errors()
    def examples(self) -> Json:
        """The sets of up to 100 of the calibration's rows beside their outcomes, as `examples`."""
        return _reply(examples(self._core, PREDICTOR))

    @library_errors()
    def label_coverage(self) -> Json:
        """How often the sets hold each true label, as `labels`."""
        return _reply(label_coverage(self._core, PREDICTOR))

    @library_errors()
    def replay(self, start: Any = None) -> Backtest:
        """A backtest of a calibration that adapts, on its own rows."""
        query = _request(ReplayQuery, {"start": None if start is None else str(start)})
        return Backtest(_reply(replay(self._core, query, PREDICTOR, LIBRARY_LIMITS)))

    @library_errors()
    def add_rows(self, data: Any, *, columns: Columns = None, **options: Any) -> "Calibration":
        """A new calibration with more labelled rows. `keep_last` makes a sliding window."""
        request, table = _with_table(RowsRequest, options, data, columns)
        return self._next(plan_with_rows(self._core, request, table, LIBRARY_LIMITS))

    @library_errors()
    def recalibrate(self, conditions: Expressions, **options: Any) -> "Calibration":
        """A new calibration from the same rows, with these conditions in place of the old."""
        request = _request(RecalibrateRequest, options | {"conditions": _list(conditions)})
        return self._next(plan_with_conditions(self._core, request, LIBRARY_LIMITS))

    @library_errors()
    def report_outcomes(self, data: Any, *, columns: Columns = None, **options: Any) -> Json:
        """Give the monitor labelled rows. A calibration that adapts also moves one step on."""
        request, table = _with_table(OutcomesRequest, options, data, columns)
        with self._lock:
            known = partial(repeats.among, remembered=self._fingerprints)
            judged = judge_outcomes(self._core, PREDICTOR, request, table, known)
            if (new := judged.tallies) is not None:
                self._tallies = new if self._tallies is None else self._tallies.plus(new)
            self._fingerprints = repeats.remember(self._fingerprints, judged.fingerprints)
            if self._core.latest and judged.adaptation:
                self._core.latest.advance(judged.adaptation)
        return _reply(judged.reply)

    @library_errors()
    def monitor(self, **options: Any) -> Json:
        """The coverage of the reported outcomes, as `groups`, and the `alarm`."""
        return _reply(describe_outcomes(self._core, self._tallies, _request(MonitorQuery, options)))

    def describe(self) -> Json:
        """The calibration as it was understood: its conditions, `inputs` and `warnings`."""
        return self._core.reply().model_dump(mode="json")

    def export(self) -> bytes:
        """The bytes that `save` writes, and that `load` and a server's import read."""
        return export_calibration(self._core)

    @library_errors()
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration to a file, whole or not at all. The file holds its rows."""
        save(as_path(path), self.export())

    def __reduce__(self) -> tuple[Any, ...]:
        summary = self._core.summary
        return _unpickle, (self.export(), summary.name, summary.version, self._progress)

    def __repr__(self) -> str:
        return summary_text(self._core.reply())

    def _repr_html_(self) -> str:
        return summary_html(self._core.reply())

    def _answer(self, request: RowsQuestion, table: Table) -> Any:
        if request.include_input or request.like_input:
            field = "include_input" if request.include_input else "like_input"
            detail = f"{field} is for files. The results keep the rows' order: join the tables."
            raise InvalidError.at(f"/{field}", detail)
        results = PREDICTOR.answer(self._core, request, table)
        warn(results.warnings)
        return sets_like(table, results)

    def _named(self, options: Json) -> Json:
        return options | {"calibration": self._core.reference}

    def _next(self, plan: Plan) -> "Calibration":
        summary = self._core.summary
        return Calibration(plan, summary.name, summary.version + 1, self._progress)._warned()

    def _warned(self) -> "Calibration":
        warn(self._core.findings.warnings)
        return self


def _request(model: type[Request], options: Json) -> Request:
    fields = {}
    for name, value in options.items():
        try:
            fields[name] = option(value)
        except TypeError as error:
            raise InvalidError.at(f"/{name}", f"{name}: {error}. Give plain values.") from None
    return validated(model, {name: value for name, value in fields.items() if value is not None})


def _with_table(
    model: type[Tabled], options: Json, data: Any, columns: Columns
) -> tuple[Tabled, Table]:
    request = _request(model, options | {"data": []})
    return request, read_table(data, columns, request.file, LIBRARY_LIMITS)


def _list(expressions: Expressions) -> Any:
    if isinstance(expressions, str):
        return [expressions]
    return list(expressions) if isinstance(expressions, Iterable) else expressions


def _reply(reply: BaseModel) -> Json:
    warn(getattr(reply, "warnings", ()))
    return reply.model_dump(mode="json")
