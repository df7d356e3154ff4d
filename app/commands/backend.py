"""What a command may ask for. `local.py` and `remote.py` each answer every method.

A new command needs a method here and in those two, a function with its flags, and a line in
`cli.py`. The models are imported for their types alone, so that --help does not build them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    import polars as pl

    from tiltproof.app.commands.options import Source
    from tiltproof.schemas.backtest import Backtest, BacktestRequest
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


class Sets(NamedTuple):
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
        self, request: CalibrateRequest, source: Source, progress: Progress
    ) -> CalibrationReply: ...
    def predict(
        self, request: RowsQuestion, source: Source, kind: FileKind | None = None
    ) -> Sets: ...
    def coverage(self, request: CoverageRequest, source: Source | None) -> CoverageReply: ...
    def weak_spots(self, reference: str, query: WeakSpotsQuery) -> WeakSpots: ...
    def report_outcomes(
        self, reference: str, request: OutcomesRequest, source: Source
    ) -> OutcomesReply: ...
    def monitor(self, reference: str, query: MonitorQuery) -> Monitor: ...
    def backtest(
        self, request: BacktestRequest, source: Source, progress: Progress
    ) -> Backtest: ...
    def calibrations(self) -> list[VersionSummary]: ...
    def describe(self, reference: str) -> CalibrationDetail: ...
    def delete(self, reference: str) -> None: ...
    def export(self, reference: str) -> bytes: ...
    def load(self, name: str, content: bytes, progress: Progress) -> CalibrationReply: ...
    def close(self) -> None: ...
