"""What a command may ask for. `local.py` and `remote.py` each answer every method."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from tiltproof.app.commands.options import UserFile
from tiltproof.schemas.calibration import CalibrationDetail, CalibrationReply, VersionSummary
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.operations import Operation

if TYPE_CHECKING:
    import polars as pl

    from tiltproof.services.tables.writing import FileKind

Progress = Callable[[float], None]


class AnsweredFile(NamedTuple):
    calibration: str
    version: int
    alphas: list[float]
    """Empty unless the results are sets."""
    frame: "pl.DataFrame"
    warnings: list[str]
    content: bytes | None
    """The file, if a kind was asked for. `frame` may then hold every cell as text."""
    step: int | None


class Backend(Protocol):
    def run(
        self,
        operation: Operation,
        request: Any,
        file: UserFile | None,
        reference: str | None,
        progress: Progress,
    ) -> Any: ...
    def answer(
        self, operation: Operation, request: RowsQuestion, file: UserFile, kind: "FileKind | None"
    ) -> AnsweredFile: ...
    def calibrations(self) -> list[VersionSummary]: ...
    def describe(self, reference: str) -> CalibrationDetail: ...
    def delete(self, reference: str) -> None: ...
    def export(self, reference: str) -> bytes: ...
    def load(
        self, name: str, content: bytes, progress: Progress, publish: bool
    ) -> CalibrationReply: ...
    def close(self) -> None: ...
