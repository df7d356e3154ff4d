"""Send a request, and send it again where that is safe and may help."""

import json
import random
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import quote

import httpx

from .errors import (
    ApiError,
    ApiInputError,
    JobError,
    JobInputError,
    Json,
    TiltproofError,
    UnreachableError,
    cures_of,
    places_of,
)
from .references import job_path

PASSING_STATUSES = {429, 502, 503, 504}
# A read timeout is not retried: the server is still at work, and would do the work twice.
PASSING_FAULTS = (httpx.NetworkError, httpx.ConnectTimeout, httpx.RemoteProtocolError)
INPUT_STATUSES = {400, 413, 422}
NOT_THE_INPUT = {"cancelled", "conflict", "internal", "not_found", None}
"""The codes of a job that failed through no fault of its rows or its settings."""
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 60.0
LINES = "application/x-ndjson"
Progress = Callable[[float], None]
Upload = tuple[str, bytes]
"""A file's name and content. It is read once, so that every attempt sends the same bytes."""


def connect(url: str, key: str | None, timeout: float | None, **options: Any) -> httpx.Client:
    local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
    options.setdefault("trust_env", not local)  # a proxy cannot reach this machine
    http = httpx.Client(base_url=url, timeout=httpx.Timeout(timeout, connect=10), **options)
    if key:
        http.headers["Authorization"] = f"Bearer {key.strip()}"
    return http


class Transport:
    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http, self._retries = http, retries

    def get(self, path: str, **query: Any) -> Json:
        given = {name: value for name, value in query.items() if value is not None}
        return self.send("GET", path, params=given)

    def delete(self, path: str, **query: Any) -> Json:
        """A field that the path has a place for goes there."""
        for name in [each for each in query if "{" + each + "}" in path]:
            path = path.replace("{" + name + "}", quote(str(query.pop(name)), safe=""))
        return self.send("DELETE", path, params=query, headers=write_headers())

    def post(
        self,
        path: str,
        fields: Json,
        file: Upload | None = None,
        write: bool = False,
        progress: Progress | None = None,
    ) -> Json:
        body = body_of(fields, file, write_headers() if write else {})
        return self.send("POST", path, progress=progress, **body)

    def upload(self, path: str, content: bytes) -> Json:
        headers = write_headers() | {"Content-Type": "application/octet-stream"}
        return self.send("POST", path, content=content, headers=headers)

    def download(self, path: str) -> bytes:
        response = self.request("GET", path)
        # A proxy's sign-in page must not be saved in place of a backup.
        kind = response.headers.get("content-type", "")
        if not response.content or kind.startswith(("text/", "application/json")):
            raise TiltproofError("The reply is not an export. Check that the URL is tiltproof's.")
        return response.content

    def calibrations(self) -> list[Json]:
        found, offset = [], 0
        while offset is not None:
            page = self.get("/calibrations", limit=1000, offset=offset)
            found += page["calibrations"]
            offset = page["next_offset"]
        return found

    def follow(self, job: str | Mapping[str, Any], progress: Progress) -> Json:
        """The version that a job makes. Ctrl-C cancels the job."""
        path, started = job_path(job), time.monotonic()
        try:
            while (state := self.get(path))["status"] in ("queued", "running"):
                progress(state["progress"])
                time.sleep(min(0.5, 0.01 + (time.monotonic() - started) / 10))
            progress(1 if state["status"] == "done" else state["progress"])
        except KeyboardInterrupt:
            with suppress(TiltproofError):  # it may have just finished
                self.send("DELETE", path)
            raise
        if error := state["error"]:
            kind = JobError if error.get("code") in NOT_THE_INPUT else JobInputError
            raise kind(error["detail"], places_of(error), cures_of(error), error.get("code"))
        if state["result"] is None:
            raise JobError(f"{state['name']}@{state['version']} was deleted. Calibrate again.")
        return dict(state["result"])

    def send(self, method: str, path: str, **request: Any) -> Json:
        response = self.request(method, path, **request)
        if (content := {} if response.status_code == 204 else _object(response)) is None:
            raise TiltproofError(
                "The reply is not a JSON object. Check that the URL is tiltproof's."
            )
        return content

    def request(self, method: str, path: str, **request: Any) -> httpx.Response:
        """The reply, if it is a success."""
        attempt = 0
        while True:
            last = attempt >= self._retries
            pause = FIRST_PAUSE * 2 ** min(attempt, 6) * random.uniform(0.75, 1.25)
            try:
                response = self._attempt(method, path, **request)
            except httpx.RequestError as error:
                if last or not isinstance(error, PASSING_FAULTS):
                    raise self._unreachable(error) from error
            else:
                if last or response.status_code not in PASSING_STATUSES:
                    return _checked(response)
                pause = max(pause, _asked_pause(response))
                if pause > LONGEST_PAUSE:
                    return _checked(response)
            time.sleep(pause)
            attempt += 1

    def _attempt(
        self, method: str, path: str, progress: Progress | None = None, **request: Any
    ) -> httpx.Response:
        """With `progress`, the server may send lines of it, and then the reply or a problem."""
        if progress is None:
            return self.http.request(method, path, **request)
        request["headers"] = request["headers"] | {"Accept": f"{LINES}, application/json"}
        with self.http.stream(method, path, **request) as response:
            if response.headers.get("content-type") != LINES:
                response.read()
                return response
            for line in _lines(response):
                if "progress" not in line:
                    progress(1)
                    named = {"x-request-id": response.headers.get("x-request-id", "")}
                    return httpx.Response(line.get("status", 200), headers=named, json=line)
                progress(line["progress"])
        raise httpx.RemoteProtocolError("The reply ended early.", request=response.request)

    def _unreachable(self, error: httpx.RequestError) -> UnreachableError:
        slow = isinstance(error, httpx.ReadTimeout)
        cure = "Raise timeout=." if slow else "Start it with `tiltproof serve`, or check the URL."
        url = self.http.base_url.copy_with(userinfo=b"")
        return UnreachableError(f"The server at {url} did not answer ({error!r}). {cure}")


def body_of(fields: Json, file: Upload | None, headers: dict[str, str]) -> dict[str, Any]:
    """The keywords of a request that sends the fields as JSON, alone or beside a file."""
    body = json.dumps(fields, separators=(",", ":")).encode()
    if file is None:
        return {"content": body, "headers": headers | {"Content-Type": "application/json"}}
    return {"files": {"file": file, "spec": (None, body, "application/json")}, "headers": headers}


def write_headers() -> dict[str, str]:
    """One key for all attempts at a write. A job is asked for at once, so it can be cancelled."""
    return {"Idempotency-Key": str(uuid.uuid4()), "Prefer": "respond-async"}


def _lines(response: httpx.Response) -> Iterator[Json]:
    """httpx's own `iter_lines` would also break at a line separator inside a user's text."""
    rest = bytearray()
    for piece in response.iter_bytes():
        rest += piece
        if b"\n" in piece:
            *whole, rest = rest.split(b"\n")
            yield from map(json.loads, whole)


def _asked_pause(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        return float(parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0


def _object(response: httpx.Response) -> Json | None:
    with suppress(ValueError):
        if isinstance(content := response.json(), dict):
            return content
    return None


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    content = _object(response)
    status, request_id = response.status_code, response.headers.get("x-request-id")
    if content and isinstance(content.get("detail"), str):
        kind = ApiInputError if status in INPUT_STATUSES else ApiError
        places, cures, code = places_of(content), cures_of(content), content.get("code")
        raise kind(content["detail"], places, status, request_id, cures, code)
    detail = f"The reply was {status} {response.reason_phrase}. {response.text[:200]}"
    raise ApiError(detail.strip(), (), status, request_id)
