"""A method for each route."""

import builtins
import inspect
import os
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast

from .answers import CalibrationAnswer
from .batches import answer_in_parts
from .errors import InputError, Json, warned
from .methods import Methods, Starts
from .parts import Part, VersionPart
from .picture import Backtest
from .progress import Bar
from .references import Reference, calibration_path, job_path, reference_of, route_path
from .results import (
    columns_of,
    level_columns,
    quantile_columns,
    records_of,
    regrouped_like,
    set_outputs,
    shaped_like,
)
from .routes import Call, needed_columns, needs_whole_table
from .row_order import warn_of_weights
from .saving import write_whole
from .tables import table_of
from .transport import Progress, Transport, connect, write_headers

DEFAULT_URL = "http://127.0.0.1:8000"
Parameters = ParamSpec("Parameters")
Result = TypeVar("Result", covariant=True)


class _ByName(Protocol[Parameters, Result]):
    def __call__(
        self, calibration: Reference, *args: Parameters.args, **kwargs: Parameters.kwargs
    ) -> Result: ...


def _by_name(method: Callable[Concatenate[Any, Parameters], Result]) -> _ByName[Parameters, Result]:
    """A calibration's method as the client's, which takes the calibration's name first."""

    @wraps(method)
    def named(self: Any, calibration: Reference, *args: Any, **kwargs: Any) -> Any:
        reference_of(calibration)  # refuses data that stands where the name should
        kwargs["calibration"] = calibration
        return method(self, *args, **kwargs)

    signature = inspect.signature(method)
    itself, *others = signature.parameters.values()
    name = itself.replace(name="calibration", annotation=Reference)
    vars(named)["__signature__"] = signature.replace(parameters=[itself, name, *others])
    return cast(_ByName[Parameters, Result], named)


_Methods = Methods[CalibrationAnswer]


class Client(Starts[CalibrationAnswer]):
    """A tiltproof server."""

    predict = _by_name(_Methods.predict)
    p_value = _by_name(_Methods.p_value)
    quantiles = _by_name(_Methods.quantiles)
    fan = _by_name(_Methods.fan)
    decide = _by_name(_Methods.decide)
    tradeoff = _by_name(_Methods.tradeoff)
    probability = _by_name(_Methods.probability)
    reliability = _by_name(_Methods.reliability)
    add_rows = _by_name(_Methods.add_rows)
    recalibrate = _by_name(_Methods.recalibrate)
    coverage = _by_name(_Methods.coverage)
    weak_spots = _by_name(_Methods.weak_spots)
    heatmap = _by_name(_Methods.heatmap)
    set_sizes = _by_name(_Methods.set_sizes)
    examples = _by_name(_Methods.examples)
    label_coverage = _by_name(_Methods.label_coverage)
    report_outcomes = _by_name(_Methods.report_outcomes)
    monitor = _by_name(_Methods.monitor)
    document = _by_name(_Methods.document)
    replay = _by_name(_Methods.replay)
    reports = _by_name(_Methods.reports)
    undo_report = _by_name(_Methods.undo_report)
    records = _by_name(_Methods.records)
    erase_records = _by_name(_Methods.erase_records)
    compare = _by_name(_Methods.compare)
    publish = _by_name(_Methods.publish)

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float | None = 300,
        retries: int = 4,
        batch_rows: int = 50_000,
        progress: bool | None = None,
        **httpx_options: Any,
    ) -> None:
        """`url` defaults to TILTPROOF_URL, then to `DEFAULT_URL`; the key to TILTPROOF_API_KEY."""
        self.url = url or os.environ.get("TILTPROOF_URL") or DEFAULT_URL
        if not self.url.startswith(("http://", "https://")):
            raise InputError("Start the URL with http:// or https://.")
        self.batch_rows, self.progress = batch_rows, progress
        key = os.environ.get("TILTPROOF_API_KEY") if api_key is None else api_key
        self._transport = Transport(connect(self.url, key, timeout, **httpx_options), retries)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.http.close()

    def list(self) -> builtins.list[VersionPart]:
        """The published version of every name, or else its newest."""
        return [VersionPart(each) for each in self._transport.calibrations()]

    def describe(self, calibration: Reference) -> CalibrationAnswer:
        """One version as it was understood, with the list of all `versions`."""
        return CalibrationAnswer(self._transport.get(calibration_path(calibration)))

    def delete(self, calibration: Reference) -> None:
        """Delete every version of a name, or one that is pinned."""
        self._transport.send("DELETE", calibration_path(calibration), headers=write_headers())

    def export(self, calibration: Reference) -> bytes:
        """One version with its rows, as the bytes that `load` and `tiltproof.load` read."""
        return self._transport.download(calibration_path(calibration, "/export"))

    def save(self, calibration: Reference, path: str | os.PathLike[str]) -> None:
        """Write the export to a file, whole or not at all."""
        write_whole(Path(path).expanduser(), self.export(calibration))

    def load(
        self,
        path_or_bytes: str | os.PathLike[str] | bytes,
        name: str,
        wait: bool = True,
        publish: bool = True,
    ) -> CalibrationAnswer:
        """Store an export as the next version of `name`. With `wait=False` it gives the job."""
        if isinstance(path_or_bytes, str | os.PathLike):
            path_or_bytes = Path(path_or_bytes).expanduser().read_bytes()
        if not isinstance(path_or_bytes, bytes | bytearray | memoryview):
            raise InputError("load() takes the path or the bytes of an export, then a name.")
        path = calibration_path(name, "/import" if publish else "/import?publish=false")
        job = self._transport.upload(path, bytes(path_or_bytes))
        return cast(CalibrationAnswer, self._fit(job, wait, self.progress))

    def job(self, job: str | Mapping[str, Any]) -> Json:
        """A job's present state."""
        return self._transport.get(job_path(job))

    def cancel(self, job: str | Mapping[str, Any]) -> Json:
        """Stop a job. It makes no version."""
        return self._transport.send("DELETE", job_path(job))

    def wait(self, job: str | Mapping[str, Any]) -> CalibrationAnswer:
        """The version that a job makes. Ctrl-C cancels the job."""
        return self._follow(job, self.progress)

    def _described(self, calibration: Reference) -> Json:
        return self.describe(calibration)

    def _send(self, call: Call) -> Any:
        route, fields = call.route, call.fields
        if route.answer is None:
            return self._by_row(call)
        warn_of_weights(None, call.weights_index)
        path = route_path(route.path, call.calibration)
        if call.calibration is not None and "{name}" not in route.path:
            fields["calibration"] = reference_of(call.calibration)
        if route.method == "GET":
            return route.answer(warned(self._transport.get(path, **fields)))
        if route.method == "DELETE":
            return route.answer(warned(self._transport.delete(path, **fields)))
        shown = self.progress if call.progress is None else call.progress
        with Bar("Backtesting", shown) as bar:
            reply = self._post(path, call, bar.show if route.answer is Backtest else None)
        if route.answer is CalibrationAnswer:
            return self._fit(reply, call.wait, shown)
        return route.answer(warned(reply))

    def _fit(self, job: Json, wait: bool, shown: bool | None) -> Any:
        if "status" not in job:  # a proxy dropped `Prefer`, so this is the version itself
            return CalibrationAnswer(warned(job))
        return self._follow(job, shown) if wait else Part(job)

    def _follow(self, job: str | Mapping[str, Any], shown: bool | None) -> CalibrationAnswer:
        with Bar("Calibrating", shown) as bar:
            version = self._transport.follow(job, bar.show)
        return CalibrationAnswer(warned(version))

    def _by_row(self, call: Call) -> Any:
        route, fields, known = call.route, call.fields, self.describe(call.calibration)
        fields["calibration"] = reference_of(known)

        def by_field(results: builtins.list[Json]) -> Json:
            alphas, outputs = fields.get("alphas"), set_outputs(known)
            if "levels" in fields:
                return quantile_columns(results, fields["levels"])
            if route.outputs is not None:  # of which a result has those that apply
                given = results[0] if results else list(route.outputs)[:1]
                outputs = {name: kind for name, kind in route.outputs.items() if name in given}
            return (
                level_columns(results, outputs, alphas) if alphas else columns_of(results, outputs)
            )

        if isinstance(call.data, str | os.PathLike):
            columns = by_field(warned(self._post(route.path, call))["results"])
            return records_of({name: each for name, each in columns.items() if name != "row"})
        table = table_of(call.data, call.columns)
        needed, whole = needed_columns(route, known, fields), needs_whole_table(fields, known)
        # A record holds the whole row, and all of a long table's columns tell its forecasts apart.
        if fields.get("record") or "pivot" in fields:
            needed += table.columns
        with Bar("Predicting", self.progress) as bar:
            results = answer_in_parts(
                self._transport, table, needed, fields, self.batch_rows, bar, route.path, whole
            )
        columns, id_column = by_field(results), fields.get("id_column")
        if "by" not in columns:
            return shaped_like(table, columns, id_column)
        by, firsts = list(columns.pop("by")[0]), columns.pop("row")
        return regrouped_like(table, columns, id_column, by, firsts)

    def _post(self, path: str, call: Call, progress: Progress | None = None) -> Json:
        fields, file = call.fields, None
        unsent: dict[str, InputError] = {}
        if isinstance(call.data, str | os.PathLike):
            if call.columns is not None:
                raise InputError("A file names its own columns. Leave columns= out.")
            found = Path(call.data).expanduser()
            file = found.name, found.read_bytes()
        elif call.data is not None:
            table = table_of(call.data, call.columns)
            fields["data"], unsent = table.readable_json(zones="score" in fields)
            if "score" in fields and table.categorical:  # JSON cannot mark numbers as codes
                fields["categorical"] = [*fields.get("categorical", ()), *table.categorical]
        try:
            return self._transport.post(path, fields, file, call.route.writes, progress)
        except InputError as error:
            if unsent and error.code == "missing_column":
                raise next(iter(unsent.values())) from error
            raise
