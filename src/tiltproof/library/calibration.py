"""`calibrate`, `load`, and the calibration that they give."""

import os
from functools import cached_property
from typing import Any

from tiltproof.client.answers import CalibrationAnswer
from tiltproof.client.errors import Json
from tiltproof.client.methods import Methods, Starts
from tiltproof.client.progress import Bar
from tiltproof.client.routes import Call
from tiltproof.client.row_order import index_of, warn_of_weights
from tiltproof.client.tables import GivenTable
from tiltproof.errors import library_errors, warn
from tiltproof.library import reported
from tiltproof.library.resources import LIBRARY_LIMITS, PREDICTOR, check_memory
from tiltproof.library.summary import summary_html, summary_text
from tiltproof.library.tables import as_path, read_bytes, read_table, sets_like
from tiltproof.saving import save
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.validation import validated
from tiltproof.services.fitting.export import export_calibration, read_export
from tiltproof.services.fitting.fit import fit_plan, in_memory
from tiltproof.services.fitting.planning import Plan
from tiltproof.services.operations import OPERATIONS
from tiltproof.services.outcomes.memory import OutcomesInMemory

DEFAULT_NAME = "calibration"


class Calibration(Methods["Calibration"]):
    """Made by `calibrate` or `load`, and safe to share among threads."""

    def __init__(
        self,
        plan: Plan,
        name: str,
        version: int,
        progress: bool | None,
        base: "Calibration | None" = None,
    ) -> None:
        with Bar("Calibrating", progress) as bar:
            fitted = fit_plan(plan, bar.show)
        self._hold(in_memory(fitted, name, version), progress, base)

    def _hold(self, core: Version, progress: bool | None, base: "Calibration | None") -> None:
        self._core, self._progress = core, progress
        self._outcomes: OutcomesInMemory = OutcomesInMemory(core, base._outcomes if base else None)
        self._index: Any = None
        """The pandas index that its rows came with, if that is known."""

    def describe(self) -> CalibrationAnswer:
        """The calibration as it was understood: its conditions, `inputs` and `warnings`."""
        return CalibrationAnswer(self._core.reply().model_dump(mode="json"))

    def export(self) -> bytes:
        """The bytes that `save` writes, and that `load` and a server's import read."""
        with self._outcomes.held() as (tallies, fingerprints):
            return export_calibration(self._core, reported.exported(tallies, fingerprints))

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

    @cached_property
    def _description(self) -> Json:
        """What the short call needs of `describe`, which is slower."""
        found = self._core.findings.model_dump(include={"columns", "inputs"})
        score = self._core.model.recipe.score.model_dump(mode="json")
        return found | {"score": score, "outcomes": self._core.outcome_columns}

    def _described(self, _: None) -> Json:
        return self._description

    def _send(self, call: Call) -> Any:
        warn_of_weights(self._index, call.weights_index)
        return _run(call, self)


class _Library(Starts[Calibration]):
    _described = None

    def _send(self, call: Call) -> Any:
        return _run(call, None)


calibrate, backtest, audit = _Library().calibrate, _Library().backtest, _Library().audit


@library_errors()
def load(source: str | os.PathLike[str] | bytes, *, progress: bool | None = None) -> Calibration:
    """The calibration in a file that `save` or a server's export wrote, or in its bytes."""
    content = source if isinstance(source, bytes | bytearray | memoryview) else read_bytes(source)
    return _unpickle(bytes(content), DEFAULT_NAME, 1, progress)


def _unpickle(content: bytes, name: str, version: int, progress: bool | None) -> Calibration:
    """Pickles name this function, so it stays here with these parameters."""
    plan, outcomes = read_export(content, LIBRARY_LIMITS, check_memory)
    made = Calibration(plan, name, version, progress)
    if outcomes is not None:
        made._outcomes.ledger.restore(*reported.restored(outcomes, made._core))
    return made


@library_errors()
def _run(call: Call, base: Calibration | None) -> Any:
    operation = OPERATIONS[call.route.name]
    given = _arguments(call, base)
    if operation.gives == "rows":
        if field := given["request"].for_files:
            detail = f"{field} is for files. The results keep the rows' order: join the tables."
            raise InvalidError.at(f"/{field}", detail)
        results = operation.run(**given)
        warn(results.warnings)
        return sets_like(given["table"], results)
    if operation.gives == "version":
        plan = operation.run(**given)
        if base is None:
            made = Calibration(plan, given["request"].name or DEFAULT_NAME, 1, call.progress)
            is_table = isinstance(call.data, GivenTable)
            if call.fields.keys().isdisjoint(("total", "pivot")):  # which make other rows
                made._index = call.data.index if is_table else index_of(call.data)
        else:
            summary = base._core.summary
            made = Calibration(plan, summary.name, summary.version + 1, base._progress, base)
            made._index = base._index if operation.name == "recalibrate" else None
        warn(made._core.findings.warnings)
        return made
    with Bar("Working", call.progress) as bar:
        reply = operation.run(**given, progress=bar.show)
    if operation.name == "publish":
        assert base is not None
        return _sibling(base, reply.version)
    warn(reply.warnings)
    assert call.route.answer is not None
    return call.route.answer(reply.model_dump(mode="json"))


def _sibling(base: Calibration, number: int) -> Calibration:
    if number == base._core.summary.version:
        return base
    found = object.__new__(Calibration)
    found._hold(base._outcomes.version(base._core, number), base._progress, base)
    return found


def _arguments(call: Call, base: Calibration | None) -> Json:
    """All that an operation's function may take."""
    if not call.wait:
        raise InvalidError("The library has no jobs, so it always waits. Leave wait= out.")
    model, fields = OPERATIONS[call.route.name].request, call.fields
    given: Json = {"predictor": PREDICTOR, "limits": LIBRARY_LIMITS, "table": None}
    if base is not None:
        given.update(calibration=base._core, outcomes=base._outcomes)
        if "{name}" not in call.route.path:
            fields["calibration"] = base._core.reference
    if call.data is not None:
        fields["data"] = []
    request = given["request"] = validated(model, fields)
    if call.data is not None:
        given["table"] = read_table(
            call.data, call.columns, getattr(request, "file", None), LIBRARY_LIMITS
        )
    return given
