"""The commands' work, done on the local database. `list` loads no solver and no table library."""

from __future__ import annotations

import sys
from contextlib import ExitStack, closing, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from tiltproof.app.commands.backend import AnsweredFile, Progress
from tiltproof.app.commands.options import UserFile
from tiltproof.app.settings import Settings
from tiltproof.schemas.calibration import (
    CalibrationDetail,
    CalibrationReply,
    VersionSummary,
)
from tiltproof.schemas.files import FileOptions, WithTable
from tiltproof.services.common.errors import NotFoundError, quoted
from tiltproof.services.operations import Operation
from tiltproof.services.server.storage import Database, VersionStore

if TYPE_CHECKING:
    from tiltproof.schemas.prediction import RowsQuestion
    from tiltproof.services.server.engine import Engine
    from tiltproof.services.tables import Table
    from tiltproof.services.tables.writing import FileKind


class Local:
    def __init__(self) -> None:
        self._settings, self._stack = Settings(), ExitStack()

    def run(
        self,
        operation: Operation,
        request: Any,
        file: UserFile | None,
        reference: str | None,
        progress: Progress,
    ) -> Any:
        engine = self._existing() if "calibration" in operation.takes else None
        table = self._table(request, file) if file else None
        if operation.gives == "version":
            return self._engine.make(operation, request, table, reference, progress).reply()
        if engine is not None:
            return engine.run(operation, request, table, reference, progress=progress)
        # It needs no calibration and stores nothing, so no database is opened.
        from tiltproof.app.commands.compiling import compile_notice
        from tiltproof.services.answering.batches import BatchSolver
        from tiltproof.services.answering.predictor import Predictor

        limits = self._settings.limits
        with compile_notice(), closing(Predictor(limits, BatchSolver(1))) as predictor:
            return operation.run(
                request=request, table=table, predictor=predictor, limits=limits, progress=progress
            )

    def answer(
        self, operation: Operation, request: RowsQuestion, file: UserFile, kind: FileKind | None
    ) -> AnsweredFile:
        from tiltproof.services.answering.as_file import results_file, results_frame

        results = self._existing().run(operation, request, self._table(request, file))
        if kind is None:
            frame, content = results_frame(results, request.include_input), None
        else:
            frame, content = results_file(results, request, kind)
        summary, step = results.calibration.summary, results.about.get("step")
        return AnsweredFile(
            summary.name, summary.version, results.alphas, frame, results.warnings, content, step
        )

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

    def load(
        self, name: str, content: bytes, progress: Progress, publish: bool
    ) -> CalibrationReply:
        return self._engine.import_now(name, content, progress, publish).reply()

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
