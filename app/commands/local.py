"""The commands' work, done on the local database."""

from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from pathlib import Path

import sqlalchemy as sa
from numba.core import event

from tiltproof.app.commands.backend import Sets
from tiltproof.app.commands.display import note
from tiltproof.app.commands.options import Source
from tiltproof.app.settings import Settings
from tiltproof.schemas.calibration import CalibrateRequest, CalibrationPage, CalibrationReply
from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
from tiltproof.schemas.files import FileOptions, WithTable
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.errors import NotFoundError, quoted
from tiltproof.services.prediction.frames import results_frame
from tiltproof.services.server.engine import Engine
from tiltproof.services.tables import Table
from tiltproof.services.tables.files import read_file


class CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            note("Compiling the solvers. Later runs load them from disk.")

    def on_end(self, event: object) -> None:
        """One notice serves for all the kernels."""


class Local:
    def __init__(self) -> None:
        self._settings, self._stack = Settings(), ExitStack()

    def calibrate(
        self, request: CalibrateRequest, source: Source, progress: Callable[[float], None]
    ) -> CalibrationReply:
        table = self._table(request, source)
        return self._engine.calibrate(request, table, progress).reply()

    def predict(self, request: PredictRequest, source: Source) -> Sets:
        prediction = self._existing().predict(request, self._table(request, source))
        frame = results_frame(prediction, request.include_input)
        summary, warnings = prediction.calibration.summary, prediction.faults.table.notes
        return Sets(summary.name, summary.version, prediction.alpha, frame, warnings)

    def coverage(self, request: CoverageRequest, source: Source | None) -> CoverageReply:
        engine = self._existing()
        return engine.coverage_for(request, self._table(request, source) if source else None)

    def page(self, limit: int, offset: int) -> CalibrationPage:
        if self._missing_file():
            return CalibrationPage(calibrations=[], total=0, next_offset=None)
        return self._engine.catalog.page(limit, offset)

    def close(self) -> None:
        self._stack.close()

    @cached_property
    def _engine(self) -> Engine:
        self._stack.enter_context(event.install_listener("numba:compile", CompileNotice()))
        return self._stack.enter_context(closing(self._settings.open_engine()))

    def _existing(self) -> Engine:
        if path := self._missing_file():
            raise NotFoundError(
                f"There is no database at {quoted(path)}. Run `tiltproof calibrate` first, "
                "set TILTPROOF_DATABASE_URL, or use --url."
            )
        return self._engine

    def _missing_file(self) -> str | None:
        with suppress(sa.exc.ArgumentError, ValueError):  # the engine reports a bad address
            address = sa.make_url(self._settings.database_url)
            if address.get_backend_name() == "sqlite" and (path := address.database):
                return None if Path(path).exists() else path
        return None

    def _table(self, request: WithTable, source: Source) -> Table:
        limits, most_bytes = self._settings.limits, self._settings.max_body_mb << 20
        options = request.file or FileOptions()
        return read_file(source.content, source.name, options, limits, most_bytes)
