"""What a command may ask for. `local.py` and `remote.py` each answer every method.

A new command needs a method here and in those two, a function with its flags, and a line in
`cli.py`. The models are imported for their types alone, so that --help does not build them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    import polars as pl

    from tiltproof.app.commands.options import UserFile
    from tiltproof.schemas.backtest import BacktestReply, BacktestRequest
    from tiltproof.schemas.calibration import (
        CalibrateRequest,
        CalibrationDetail,
        CalibrationReply,
        VersionSummary,
    )
    from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
    from tiltproof.schemas.exploration import WeakSpots, WeakSpotsQuery
    from tiltproof.schemas.monitor import Monitor, MonitorQuery, OutcomesReply, OutcomesRequest
    from tiltproof.schemas.prediction import RowsQuestion
    from tiltproof.services.tables.writing import FileKind

Progress = Callable[[float], None]


class AnsweredFile(NamedTuple):
    calibration: str
    version: int
    alphas: list[float]
    """Empty for p-values."""
    frame: pl.DataFrame
    warnings: list[str]
    content: bytes | None = None
    """The file, if a kind was asked for. `frame` may then hold every cell as text."""
    step: int | None = None


class Backend(Protocol):
    def calibrate(
        self, request: CalibrateRequest, source: UserFile, progress: Progress
    ) -> CalibrationReply: ...
    def predict(
        self, request: RowsQuestion, source: UserFile, kind: FileKind | None = None
    ) -> AnsweredFile: ...
    def coverage(self, request: CoverageRequest, source: UserFile | None) -> CoverageReply: ...
    def weak_spots(self, reference: str, query: WeakSpotsQuery) -> WeakSpots: ...
    def report_outcomes(
        self, reference: str, request: OutcomesRequest, source: UserFile
    ) -> OutcomesReply: ...
    def monitor(self, reference: str, query: MonitorQuery) -> Monitor: ...
    def backtest(
        self, request: BacktestRequest, source: UserFile, progress: Progress
    ) -> BacktestReply: ...
    def calibrations(self) -> list[VersionSummary]: ...
    def describe(self, reference: str) -> CalibrationDetail: ...
    def delete(self, reference: str) -> None: ...
    def export(self, reference: str) -> bytes: ...
    def load(self, name: str, content: bytes, progress: Progress) -> CalibrationReply: ...
    def close(self) -> None: ...
