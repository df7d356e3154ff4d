"""The commands' work, done by a server. The client's transport retries and follows jobs."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

import httpx
from pydantic import BaseModel, ValidationError

from tiltproof.app.commands.backend import AnsweredFile, Progress
from tiltproof.app.commands.display import note
from tiltproof.app.commands.options import UserFile
from tiltproof.client import errors as client
from tiltproof.client.references import calibration_path, job_path
from tiltproof.client.transport import Transport, body_of, connect, write_headers
from tiltproof.schemas.backtest import BacktestReply, BacktestRequest
from tiltproof.schemas.calibration import (
    CalibrateRequest,
    CalibrationDetail,
    CalibrationReply,
    VersionSummary,
)
from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
from tiltproof.schemas.exploration import WeakSpots, WeakSpotsQuery
from tiltproof.schemas.messages import warnings_in, with_cures
from tiltproof.schemas.monitor import Monitor, MonitorQuery, OutcomesReply, OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest, RowsQuestion
from tiltproof.services.common.errors import (
    InvalidError,
    ServiceError,
    UnauthorizedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from tiltproof.services.tables.writing import FileKind

RETRIES = 3
FOREIGN = "The reply is not tiltproof's. Check --url."


@contextmanager
def _worded() -> Iterator[None]:
    """Raise the client's errors as the command's, whose cures are flags."""
    try:
        yield
    except client.UnreachableError as error:
        raise UnavailableError(
            f"The server does not answer ({error.__cause__}). Check --url, and that it runs."
        ) from None
    except client.TiltproofError as error:
        if isinstance(error, client.ApiError) and error.status == httpx.codes.UNAUTHORIZED:
            raise UnauthorizedError(
                "The server needs a valid key. Use --api-key or TILTPROOF_API_KEY."
            ) from None
        raise ServiceError(with_cures(error.detail, map(vars, error.cures))) from None
    except (KeyError, ValidationError):
        raise ServiceError(FOREIGN) from None


class Remote:
    def __init__(self, url: str, key: str | None) -> None:
        if key and not re.fullmatch("[!-~]+", key):
            raise InvalidError("The API key must be ASCII without spaces. Check --api-key.")
        if not re.match(r"(?i)https?://[^/]", url):
            raise InvalidError("--url must look like http://localhost:8000.")
        try:
            self._server = Transport(connect(url, key, timeout=None), RETRIES)
        except httpx.InvalidURL as error:
            raise InvalidError(f"--url cannot be used: {error}.") from None

    @_worded()
    def calibrate(
        self, request: CalibrateRequest, source: UserFile, progress: Progress
    ) -> CalibrationReply:
        body = _body(request, source, write_headers())
        return self._fit(lambda: self._server.send("POST", "/calibrate", **body), progress)

    @_worded()
    def predict(
        self, request: RowsQuestion, source: UserFile, kind: "FileKind | None" = None
    ) -> AnsweredFile:
        from tiltproof.services.tables.writing import MEDIA_TYPES, read_back

        accept = next(name for name, each in MEDIA_TYPES.items() if each == (kind or "parquet"))
        body = _body(request, source, {"Accept": accept})
        path = "/predict-set" if isinstance(request, PredictRequest) else "/p-value"
        reply = self._server.request("POST", path, **body)
        headers = reply.headers
        name, version = unquote(headers["X-Calibration"]), int(headers["X-Calibration-Version"])
        frame, warnings = read_back(reply.content, kind), json.loads(headers["X-Warnings"])
        cures = json.loads(headers.get("X-Warning-Cures", "[]"))
        warnings = warnings_in({"warnings": warnings, "warning_cures": cures})
        return AnsweredFile(
            name,
            version,
            [float(each) for each in headers.get("X-Alpha", "").split(",") if each],
            frame,
            warnings,
            reply.content if kind else None,
            int(headers["X-Step"]) if "X-Step" in headers else None,
        )

    @_worded()
    def coverage(self, request: CoverageRequest, source: UserFile | None) -> CoverageReply:
        reply = self._server.send("POST", "/coverage-estimate", **_body(request, source, {}))
        return CoverageReply.model_validate(reply)

    @_worded()
    def weak_spots(self, reference: str, query: WeakSpotsQuery) -> WeakSpots:
        path = calibration_path(reference, "/weak-spots")
        return WeakSpots.model_validate(self._server.get(path, **query.model_dump()))

    @_worded()
    def report_outcomes(
        self, reference: str, request: OutcomesRequest, source: UserFile
    ) -> OutcomesReply:
        path, body = (
            calibration_path(reference, "/outcomes"),
            _body(request, source, write_headers()),
        )
        return OutcomesReply.model_validate(self._server.send("POST", path, **body))

    @_worded()
    def monitor(self, reference: str, query: MonitorQuery) -> Monitor:
        path = calibration_path(reference, "/monitor")
        return Monitor.model_validate(self._server.get(path, **query.model_dump(exclude_none=True)))

    @_worded()
    def backtest(
        self, request: BacktestRequest, source: UserFile, progress: Progress
    ) -> BacktestReply:
        reply = self._server.send(
            "POST", "/backtest", progress=progress, **_body(request, source, {})
        )
        return BacktestReply.model_validate(reply)

    @_worded()
    def calibrations(self) -> list[VersionSummary]:
        return [VersionSummary.model_validate(each) for each in self._server.calibrations()]

    @_worded()
    def describe(self, reference: str) -> CalibrationDetail:
        return CalibrationDetail.model_validate(self._server.get(calibration_path(reference)))

    @_worded()
    def delete(self, reference: str) -> None:
        self._server.send("DELETE", calibration_path(reference), headers=write_headers())

    @_worded()
    def export(self, reference: str) -> bytes:
        return self._server.download(calibration_path(reference, "/export"))

    @_worded()
    def load(self, name: str, content: bytes, progress: Progress) -> CalibrationReply:
        path = calibration_path(name, "/import")
        return self._fit(lambda: self._server.upload(path, content), progress)

    def close(self) -> None:
        self._server.http.close()

    def _fit(self, start: Callable[[], client.Json], progress: Progress) -> CalibrationReply:
        try:
            job = start()
        except KeyboardInterrupt:
            note("If the whole file arrived, the server goes on. Check with `tiltproof list`.")
            raise
        if "status" not in job:  # a proxy dropped `Prefer`, so this is the version itself
            return CalibrationReply.model_validate(job)
        try:
            return CalibrationReply.model_validate(self._server.follow(job, progress))
        except KeyboardInterrupt:
            note("The server was asked to cancel the fit.")
            raise
        except client.UnreachableError:
            note(f"The fit may go on: see {job_path(job)}.")
            raise


def _body(request: BaseModel, source: UserFile | None, headers: dict[str, str]) -> dict[str, Any]:
    fields = request.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude={"data"})
    if source is None:
        return body_of(fields, None, headers)
    return body_of(fields, (source.name.encode(errors="replace").decode(), source.content), headers)
