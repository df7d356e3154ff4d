"""The commands' work, done on the local database. `list` loads no solver and no table library."""

from __future__ import annotations

import sys
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import sqlalchemy as sa

from tiltproof.app.commands.backend import AnsweredFile, Progress
from tiltproof.app.commands.options import UserFile
from tiltproof.app.settings import Settings
from tiltproof.schemas.calibration import (
    CalibrateRequest,
    CalibrationDetail,
    CalibrationReply,
    VersionSummary,
)
from tiltproof.schemas.files import FileOptions, WithTable
from tiltproof.services.common.errors import NotFoundError, quoted
from tiltproof.services.server.storage import Database, VersionStore

if TYPE_CHECKING:
    from tiltproof.schemas.backtest import BacktestReply, BacktestRequest
    from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
    from tiltproof.schemas.exploration import WeakSpots, WeakSpotsQuery
    from tiltproof.schemas.monitor import Monitor, MonitorQuery, OutcomesReply, OutcomesRequest
    from tiltproof.schemas.prediction import RowsQuestion
    from tiltproof.services.server.engine import Engine
    from tiltproof.services.tables import Table
    from tiltproof.services.tables.writing import FileKind


class Local:
    def __init__(self) -> None:
        self._settings, self._stack = Settings(), ExitStack()

    def calibrate(
        self, request: CalibrateRequest, source: UserFile, progress: Progress
    ) -> CalibrationReply:
        table = self._table(request, source)
        return self._engine.calibrate(request, table, progress).reply()

    def predict(
        self, request: RowsQuestion, source: UserFile, kind: FileKind | None = None
    ) -> AnsweredFile:
        from tiltproof.services.answering.frames import results_file, results_frame

        prediction = self._existing().answer(request, self._table(request, source))
        if kind is None:
            frame, content = results_frame(prediction, request.include_input), None
        else:
            frame, content = results_file(prediction, request, kind)
        summary, warnings = prediction.calibration.summary, prediction.warnings
        return AnsweredFile(
            summary.name,
            summary.version,
            prediction.alphas,
            frame,
            warnings,
            content,
            prediction.about().get("step"),
        )

    def coverage(self, request: CoverageRequest, source: UserFile | None) -> CoverageReply:
        engine = self._existing()
        return engine.coverage_for(request, self._table(request, source) if source else None)

    def weak_spots(self, reference: str, query: WeakSpotsQuery) -> WeakSpots:
        return self._existing().weak_spots(reference, query)

    def report_outcomes(
        self, reference: str, request: OutcomesRequest, source: UserFile
    ) -> OutcomesReply:
        return self._existing().monitor.add(reference, request, self._table(request, source))

    def monitor(self, reference: str, query: MonitorQuery) -> Monitor:
        return self._existing().monitor.describe(reference, query)

    def backtest(
        self, request: BacktestRequest, source: UserFile, progress: Progress
    ) -> BacktestReply:
        """It stores nothing, so it opens no database."""
        from tiltproof.app.commands.compiling import compile_notice
        from tiltproof.services.answering.batches import BatchSolver
        from tiltproof.services.answering.predictor import Predictor
        from tiltproof.services.outcomes.backtest import run_backtest

        table, limits = self._table(request, source), self._settings.limits
        with compile_notice(), closing(Predictor(limits, BatchSolver(1))) as predictor:
            return run_backtest(request, table, predictor, limits, progress)

    def calibrations(self) -> list[VersionSummary]:
        if self._missing_file():
            return []
        url, seconds = self._settings.database_url, self._settings.database_timeout_seconds
        with closing(Database(url, seconds)) as database:
            database.migrate()
            return VersionStore(database).page(sys.maxsize, 0)[0]

    def describe(self, reference: str) -> CalibrationDetail:
        return self._existing().catalog.describe(reference)

    def delete(self, reference: str) -> None:
        self._existing().catalog.delete(reference)

    def export(self, reference: str) -> bytes:
        return self._existing().export(reference)

    def load(self, name: str, content: bytes, progress: Progress) -> CalibrationReply:
        return self._engine.import_now(name, content, progress).reply()

    def close(self) -> None:
        self._stack.close()

    @cached_property
    def _engine(self) -> Engine:
        from tiltproof.app.commands.compiling import compile_notice

        self._stack.enter_context(compile_notice())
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

    def _table(self, request: WithTable, source: UserFile) -> Table:
        from tiltproof.services.tables.files import read_file

        limits, most_bytes = self._settings.limits, self._settings.max_body_mb << 20
        options = request.file or FileOptions()
        return read_file(source.content, source.name, options, limits, most_bytes)
