"""Send a request, and send it again where that is safe and may help."""

import json
import random
import time
import uuid
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import httpx

from .errors import ApiError, Json, TiltproofError, UnreachableError, places_of

PASSING_STATUSES = {429, 502, 503, 504}
# A read timeout is not among them: the server is still at work, and would get it twice.
PASSING_FAULTS = (httpx.NetworkError, httpx.ConnectTimeout, httpx.RemoteProtocolError)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 60.0


class Transport:
    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http, self._retries = http, retries

    def get(self, path: str, **query: Any) -> Json:
        given = {name: value for name, value in query.items() if value is not None}
        return self.send("GET", path, params=given)

    def post(self, path: str, fields: Json, file: Path | None = None, write: bool = False) -> Json:
        body = json.dumps(fields, separators=(",", ":")).encode()
        headers = write_headers() if write else {}
        if file is None:
            headers["Content-Type"] = "application/json"
            return self.send("POST", path, content=body, headers=headers)
        # Read once, so that every attempt sends the same bytes under its idempotency key.
        parts = {"file": (file.name, file.read_bytes()), "spec": (None, body, "application/json")}
        return self.send("POST", path, files=parts, headers=headers)

    def send(self, method: str, path: str, **request: Any) -> Json:
        attempt = 0
        while True:
            last = attempt >= self._retries
            pause = FIRST_PAUSE * 2 ** min(attempt, 6) * random.uniform(0.75, 1.25)
            try:
                response = self.http.request(method, path, **request)
            except httpx.RequestError as error:
                if last or not isinstance(error, PASSING_FAULTS):
                    raise self._unreachable(error) from error
            else:
                if last or response.status_code not in PASSING_STATUSES:
                    return _content(response)
                pause = max(pause, _asked_pause(response))
                if pause > LONGEST_PAUSE:
                    return _content(response)
            time.sleep(pause)
            attempt += 1

    def _unreachable(self, error: httpx.RequestError) -> UnreachableError:
        slow = isinstance(error, httpx.ReadTimeout)
        cure = "Raise timeout=." if slow else "Start it with `tiltproof serve`, or check the URL."
        url = self.http.base_url.copy_with(userinfo=b"")
        return UnreachableError(f"The server at {url} did not answer ({error!r}). {cure}")


def write_headers() -> dict[str, str]:
    """One key for all attempts at a write. A job is asked for at once, so it can be cancelled."""
    return {"Idempotency-Key": str(uuid.uuid4()), "Prefer": "respond-async"}


def _asked_pause(response: httpx.Response) -> float:
    text = response.headers.get("retry-after", "0")
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        return float(parsedate_to_datetime(text).timestamp() - time.time())
    return 0.0


def _content(response: httpx.Response) -> Json:
    if response.status_code == 204:
        return {}
    content = None
    with suppress(ValueError):
        content = response.json()
    if response.is_success:
        if isinstance(content, dict):
            return content
        raise TiltproofError("The reply is not a JSON object. Check that the URL is tiltproof's.")
    status, request_id = response.status_code, response.headers.get("x-request-id")
    if isinstance(content, dict) and isinstance(content.get("detail"), str):
        raise ApiError(content["detail"], places_of(content), status, request_id)
    detail = f"The reply was {status} {response.reason_phrase}. {response.text[:200]}"
    raise ApiError(detail.strip(), (), status, request_id)
