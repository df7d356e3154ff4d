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
from tiltproof.client.references import calibration_path, job_path, route_path
from tiltproof.client.transport import Transport, body_of, connect, write_headers
from tiltproof.schemas.calibration import (
    CalibrationDetail,
    CalibrationReply,
    VersionSummary,
)
from tiltproof.schemas.messages import warnings_in, with_cures
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.common.errors import (
    InvalidError,
    ServiceError,
    UnauthorizedError,
    UnavailableError,
)
from tiltproof.services.operations import Operation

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
    def run(
        self,
        operation: Operation,
        request: Any,
        file: UserFile | None,
        reference: str | None,
        progress: Progress,
    ) -> Any:
        path = route_path(operation.path, reference)
        if operation.method == "GET":
            return operation.reply.model_validate(self._server.get(path, **request.model_dump()))
        if operation.method == "DELETE":
            return operation.reply.model_validate(self._server.delete(path, **request.model_dump()))
        body = _body(request, file, write_headers() if operation.role == "write" else {})
        if operation.gives == "version":
            return self._fit(lambda: self._server.send("POST", path, **body), progress)
        return operation.reply.model_validate(
            self._server.send("POST", path, progress=progress, **body)
        )

    @_worded()
    def answer(
        self, operation: Operation, request: RowsQuestion, file: UserFile, kind: "FileKind | None"
    ) -> AnsweredFile:
        from tiltproof.services.tables.writing import MEDIA_TYPES, read_back

        accept = next(name for name, each in MEDIA_TYPES.items() if each == (kind or "parquet"))
        reply = self._server.request(
            "POST", operation.path, **_body(request, file, {"Accept": accept})
        )
        headers = reply.headers
        warned = {
            "warnings": headers["X-Warnings"],
            "warning_cures": headers.get("X-Warning-Cures", "[]"),
        }
        return AnsweredFile(
            unquote(headers["X-Calibration"]),
            int(headers["X-Calibration-Version"]),
            [float(each) for each in headers.get("X-Alpha", "").split(",") if each],
            read_back(reply.content, kind),
            warnings_in({field: json.loads(text) for field, text in warned.items()}),
            reply.content if kind else None,
            int(headers["X-Step"]) if "X-Step" in headers else None,
        )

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
    def load(
        self, name: str, content: bytes, progress: Progress, publish: bool
    ) -> CalibrationReply:
        path = calibration_path(name, "/import" if publish else "/import?publish=false")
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
