"""A method for each route."""

import builtins
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .batches import predict_in_parts
from .cells import option
from .errors import Json, TiltproofError, warned
from .picture import Backtest
from .progress import Bar
from .references import Reference, calibration_path, job_path, reference_of
from .results import columns_of, level_columns, p_value_columns, records_of, shaped_like
from .saving import write_whole
from .tables import Columns, table_of
from .transport import Transport, connect, write_headers

DEFAULT_URL = "http://127.0.0.1:8000"
Expressions = str | Sequence[str]


class Client:
    """A tiltproof server. Other keywords of a method are the fields of its route."""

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
            raise TiltproofError("Start the URL with http:// or https://.")
        self.batch_rows, self.progress = batch_rows, progress
        key = os.environ.get("TILTPROOF_API_KEY") if api_key is None else api_key
        self._transport = Transport(connect(self.url, key, timeout, **httpx_options), retries)

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.http.close()

    def calibrate(
        self,
        data: Any,
        score: Mapping[str, Any],
        *,
        name: str | None = None,
        conditions: Expressions = (),
        alpha: float = 0.1,
        columns: Columns = None,
        wait: bool = True,
        **options: Any,
    ) -> Json:
        """Calibrate on labelled rows. Gives the new version, or with `wait=False` its job."""
        options |= {"score": score, "name": name, "conditions": _list(conditions), "alpha": alpha}
        data, columns = _with_codes(data, columns, options)
        return self._fit(self._post("/calibrate", options, data, columns, write=True), wait)

    def backtest(
        self,
        data: Any,
        score: Mapping[str, Any],
        *,
        adapt: Mapping[str, Any],
        start: Any,
        conditions: Expressions = (),
        alpha: float = 0.1,
        columns: Columns = None,
        **options: Any,
    ) -> Backtest:
        """Calibrate on the rows before `start`, and replay the others. Nothing is stored."""
        options |= {"score": score, "conditions": _list(conditions), "alpha": alpha}
        options |= {"adapt": adapt, "start": start}
        data, columns = _with_codes(data, columns, options)
        with Bar("Backtesting", self.progress) as bar:
            reply = self._post("/backtest", options, data, columns, progress=bar.show)
        return Backtest(warned(reply))

    def add_rows(
        self,
        calibration: Reference,
        data: Any,
        *,
        columns: Columns = None,
        wait: bool = True,
        **options: Any,
    ) -> Json:
        """A new version with more labelled rows. `keep_last` makes a sliding window."""
        path = calibration_path(calibration, "/rows")
        return self._fit(self._post(path, options, data, columns, write=True), wait)

    def recalibrate(
        self, calibration: Reference, conditions: Expressions, *, wait: bool = True, **options: Any
    ) -> Json:
        """A new version from the same rows, with these conditions in place of the old."""
        options["conditions"] = _list(conditions)
        path = calibration_path(calibration, "/recalibrate")
        return self._fit(self._post(path, options, write=True), wait)

    def predict(
        self, calibration: Reference, data: Any, *, columns: Columns = None, **options: Any
    ) -> Any:
        """A set for each row, in the kind of table that `data` is. A file gives records."""
        return self._by_row("/predict-set", calibration, data, columns, options)

    def p_value(
        self, calibration: Reference, data: Any, *, columns: Columns = None, **options: Any
    ) -> Any:
        """How unusual each labelled row's outcome is, in the kind of table that `data` is."""
        return self._by_row("/p-value", calibration, data, columns, options)

    def coverage(
        self,
        calibration: Reference,
        tilts: Expressions | None = None,
        *,
        weights: Any = None,
        traffic: Any = None,
        columns: Columns = None,
        compare: Columns = None,
        **options: Any,
    ) -> Json:
        """The coverage under `tilts`, under `weights`, or for `traffic` compared on `compare`."""
        options["calibration"] = reference_of(calibration)
        if all(given is None for given in (tilts, weights, traffic, compare)):
            return warned(self._transport.get("/coverage-estimate", **options))
        if weights is not None:
            options["weights"] = [float(weight) for weight in weights]
        options |= {"tilts": None if tilts is None else _list(tilts), "columns": compare}
        return warned(self._post("/coverage-estimate", options, traffic, columns))

    def list(self) -> builtins.list[Json]:
        """The newest version of every name."""
        return self._transport.calibrations()

    def describe(self, calibration: Reference) -> Json:
        """One version as it was understood, with the list of all `versions`."""
        return self._transport.get(calibration_path(calibration))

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
        self, path_or_bytes: str | os.PathLike[str] | bytes, name: str, wait: bool = True
    ) -> Json:
        """Store an export as the next version of `name`. With `wait=False` it gives the job."""
        if isinstance(path_or_bytes, str | os.PathLike):
            path_or_bytes = Path(path_or_bytes).expanduser().read_bytes()
        if not isinstance(path_or_bytes, bytes | bytearray | memoryview):
            raise TiltproofError("load() takes the path or the bytes of an export, then a name.")
        path = calibration_path(name, "/import")
        return self._fit(self._transport.upload(path, bytes(path_or_bytes)), wait)

    def weak_spots(self, calibration: Reference, **options: Any) -> Json:
        """Slices that are covered less often than the target, as `spots`."""
        return warned(self._transport.get(calibration_path(calibration, "/weak-spots"), **options))

    def heatmap(self, calibration: Reference, x: str, y: str, **options: Any) -> Json:
        """Coverage across two number columns, as `cells`."""
        return warned(
            self._transport.get(calibration_path(calibration, "/heatmap"), x=x, y=y, **options)
        )

    def set_sizes(self, calibration: Reference) -> Json:
        """How large the sets are, beside those of split conformal."""
        return warned(self._transport.get(calibration_path(calibration, "/set-sizes")))

    def examples(self, calibration: Reference) -> Json:
        """The sets of up to 100 of the calibration's rows beside their outcomes, as `examples`."""
        return warned(self._transport.get(calibration_path(calibration, "/examples")))

    def label_coverage(self, calibration: Reference) -> Json:
        """How often the sets hold each true label, as `labels`."""
        return warned(self._transport.get(calibration_path(calibration, "/label-coverage")))

    def replay(self, calibration: Reference, start: Any = None) -> Backtest:
        """A backtest of a calibration that adapts, on its own rows."""
        query = {} if start is None else {"start": str(start)}
        path = calibration_path(calibration, "/replay")
        return Backtest(warned(self._transport.get(path, **query)))

    def report_outcomes(
        self, calibration: Reference, data: Any, *, columns: Columns = None, **options: Any
    ) -> Json:
        """Give the monitor labelled rows that were seen in production."""
        path = calibration_path(calibration, "/outcomes")
        return warned(self._post(path, options, data, columns, write=True))

    def monitor(self, calibration: Reference, **options: Any) -> Json:
        """The coverage of the reported outcomes, as `groups`, and the `alarm`."""
        return warned(self._transport.get(calibration_path(calibration, "/monitor"), **options))

    def job(self, job: str | Mapping[str, Any]) -> Json:
        """A job's present state."""
        return self._transport.get(job_path(job))

    def cancel(self, job: str | Mapping[str, Any]) -> Json:
        """Stop a job. It makes no version."""
        return self._transport.send("DELETE", job_path(job))

    def wait(self, job: str | Mapping[str, Any]) -> Json:
        """The version that a job makes. Ctrl-C cancels the job."""
        with Bar("Calibrating", self.progress) as bar:
            version = self._transport.follow(job, bar.show)
        return warned(version)

    def _fit(self, job: Json, wait: bool) -> Json:
        if "status" not in job:  # a proxy dropped `Prefer`, so this is the version itself
            return warned(job)
        return self.wait(job) if wait else job

    def _by_row(
        self, path: str, calibration: Reference, data: Any, columns: Columns, options: Json
    ) -> Any:
        known = self.describe(calibration)
        fields = _fields(options | {"calibration": reference_of(known)})
        needed, alphas = known["inputs"], fields.get("alphas")

        def by_field(results: list[Json]) -> Json:
            if path == "/p-value":
                return p_value_columns(results)
            return level_columns(results, known, alphas) if alphas else columns_of(results, known)

        if isinstance(data, str | os.PathLike):
            return records_of(by_field(warned(self._post(path, fields, data, columns))["results"]))
        if path == "/p-value":
            needed = [*needed, *known["outcomes"]]
        table, id_column = table_of(data, columns), options.get("id_column")
        needed = [n for n in (*needed, known["alpha_column"], id_column) if n is not None]
        with Bar("Predicting", self.progress) as bar:
            results = predict_in_parts(
                self._transport, table, needed, fields, self.batch_rows, bar, path
            )
        return shaped_like(table, by_field(results), id_column)

    def _post(
        self, path: str, options: Json, data: Any = None, names: Columns = None, **how: Any
    ) -> Json:
        fields = _fields(options)
        if isinstance(data, str | os.PathLike):
            if names is not None:
                raise TiltproofError("A file names its own columns. Leave columns= out.")
            file = Path(data).expanduser()
            return self._transport.post(path, fields, (file.name, file.read_bytes()), **how)
        if data is not None:
            fields["data"] = table_of(data, names).json()
        return self._transport.post(path, fields, None, **how)


def _with_codes(data: Any, columns: Columns, options: Json) -> tuple[Any, Columns]:
    """The table to send. JSON cannot mark a categorical of numbers, so the options name those."""
    if data is None or isinstance(data, str | os.PathLike):
        return data, columns
    table = table_of(data, columns)
    if table.categorical:
        options["categorical"] = [*(options.get("categorical") or ()), *table.categorical]
    return table, None


def _fields(options: Json) -> Json:
    return {name: option(value) for name, value in options.items() if value is not None}


def _list(expressions: Expressions) -> list[str]:
    return [expressions] if isinstance(expressions, str) else list(expressions)
