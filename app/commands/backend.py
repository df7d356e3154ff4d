"""Where a command's work is done: in the local database, or on a server."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple, Protocol

from typer import Option

from tiltproof.app.commands.options import Source
from tiltproof.schemas.calibration import CalibrateRequest, CalibrationPage, CalibrationReply
from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
from tiltproof.schemas.prediction import PredictRequest

if TYPE_CHECKING:
    import polars as pl


class Sets(NamedTuple):
    calibration: str
    version: int
    alpha: float
    frame: "pl.DataFrame"
    warnings: list[str]


class Backend(Protocol):
    def calibrate(
        self, request: CalibrateRequest, source: Source, progress: Callable[[float], None]
    ) -> CalibrationReply: ...
    def predict(self, request: PredictRequest, source: Source) -> Sets: ...
    def coverage(self, request: CoverageRequest, source: Source | None) -> CoverageReply: ...
    def page(self, limit: int, offset: int) -> CalibrationPage: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class ServerFlags:
    url: Annotated[
        str | None, Option(help="Use it in place of the local database.", rich_help_panel="Server")
    ] = None
    api_key: Annotated[
        str | None,
        Option(envvar="TILTPROOF_API_KEY", help="The server's key.", rich_help_panel="Server"),
    ] = None

    def open(self) -> closing[Backend]:
        if self.url is not None:
            from tiltproof.app.commands.remote import Remote

            return closing(Remote(self.url, self.api_key))
        from tiltproof.app.commands.local import Local

        return closing(Local())
