"""The commands' work, done by a server."""

import json
import re
import time
import uuid
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import unquote

import httpx
from pydantic import BaseModel, ValidationError

from tiltproof.app.commands.backend import Sets
from tiltproof.app.commands.display import note
from tiltproof.app.commands.options import Source
from tiltproof.schemas.calibration import CalibrateRequest, CalibrationPage, CalibrationReply
from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
from tiltproof.schemas.jobs import Job
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.schemas.problem import Problem
from tiltproof.services.errors import (
    InvalidError,
    TiltproofError,
    UnauthorizedError,
    UnavailableError,
)

POLL_SECONDS = 0.2
RETRY_SECONDS = (0.2, 1.0)
FOREIGN = "The reply (status {}) is not tiltproof's. Check --url."
Reply = TypeVar("Reply", bound=BaseModel)


class Remote:
    def __init__(self, url: str, key: str | None) -> None:
        if key and not re.fullmatch("[!-~]+", key):
            raise InvalidError("The API key must be ASCII without spaces. Check --api-key.")
        if not re.match(r"(?i)https?://[^/]", url):
            raise InvalidError("--url must look like http://localhost:8000.")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        try:
            timeout = httpx.Timeout(30, read=None, write=None)
            self._http = httpx.Client(base_url=url, headers=headers, timeout=timeout)
        except httpx.InvalidURL as error:
            raise InvalidError(f"--url cannot be used: {error}.") from None

    def calibrate(
        self, request: CalibrateRequest, source: Source, progress: Callable[[float], None]
    ) -> CalibrationReply:
        headers = {"Prefer": "respond-async", "Idempotency-Key": uuid.uuid4().hex}
        try:
            reply = self._send("POST", "/calibrate", headers=headers, **_body(request, source))
        except KeyboardInterrupt:
            note("If the whole file arrived, the server goes on. Check with `tiltproof list`.")
            raise
        if reply.status_code == httpx.codes.CREATED:
            return _parsed(CalibrationReply, reply)
        job = self._follow(_parsed(Job, reply), progress)
        if job.result is None:
            raise TiltproofError(job.error.detail if job.error else "The new version was deleted.")
        return job.result

    def predict(self, request: PredictRequest, source: Source) -> Sets:
        import polars as pl

        accept = {"Accept": "application/vnd.apache.parquet"}
        reply = self._send("POST", "/predict-set", headers=accept, **_body(request, source))
        headers = reply.headers
        if "X-Calibration" not in headers:
            raise TiltproofError(FOREIGN.format(reply.status_code))
        name, version = unquote(headers["X-Calibration"]), int(headers["X-Calibration-Version"])
        frame, warnings = pl.read_parquet(reply.content), json.loads(headers["X-Warnings"])
        return Sets(name, version, float(headers["X-Alpha"]), frame, warnings)

    def coverage(self, request: CoverageRequest, source: Source | None) -> CoverageReply:
        reply = self._send("POST", "/coverage-estimate", **_body(request, source))
        return _parsed(CoverageReply, reply)

    def page(self, limit: int, offset: int) -> CalibrationPage:
        reply = self._send("GET", "/calibrations", params={"limit": limit, "offset": offset})
        return _parsed(CalibrationPage, reply)

    def close(self) -> None:
        self._http.close()

    def _follow(self, job: Job, progress: Callable[[float], None]) -> Job:
        path = f"/jobs/{job.id}"
        try:
            while job.status in ("queued", "running"):
                progress(job.progress)
                time.sleep(POLL_SECONDS)
                job = _parsed(Job, self._send("GET", path))
        except KeyboardInterrupt:
            self._send("DELETE", path)
            note("The fit was cancelled.")
            raise
        except UnavailableError as error:
            raise UnavailableError(f"{error.detail} The fit may go on: see {path}.") from None
        return job

    def _send(self, method: str, path: str, **parts: Any) -> httpx.Response:
        """Each request here is safe to repeat, so a lost connection is tried again."""
        pauses = list(RETRY_SECONDS)
        while True:
            try:
                return _checked(self._http.request(method, path, **parts))
            except httpx.RequestError as error:
                if not pauses:
                    raise UnavailableError(
                        f"The server does not answer ({error}). Check --url, and that it runs."
                    ) from None
                time.sleep(pauses.pop(0))


def _body(request: BaseModel, source: Source | None) -> dict[str, Any]:
    spec = request.model_dump_json(by_alias=True, exclude_unset=True, exclude={"data"})
    if source is None:
        return {"content": spec, "headers": {"Content-Type": "application/json"}}
    name = source.name.encode(errors="replace").decode()
    return {"data": {"spec": spec}, "files": {"file": (name, source.content)}}


def _checked(reply: httpx.Response) -> httpx.Response:
    if reply.is_success:
        return reply
    if reply.status_code == httpx.codes.UNAUTHORIZED:
        raise UnauthorizedError("The server needs a valid key. Use --api-key or TILTPROOF_API_KEY.")
    raise TiltproofError(_parsed(Problem, reply).detail)


def _parsed(model: type[Reply], reply: httpx.Response) -> Reply:
    try:
        return model.model_validate_json(reply.content)
    except ValidationError:
        raise TiltproofError(FOREIGN.format(reply.status_code)) from None
