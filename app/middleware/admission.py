"""Bound what requests hold in memory: each body, after decompression too, and all of them."""

import zlib

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tiltproof.app.http.problems import problem, reply_to
from tiltproof.app.middleware.access import HEALTH
from tiltproof.app.settings import Settings
from tiltproof.services.common.errors import (
    BusyError,
    MalformedError,
    ServiceError,
    TooLargeError,
)

ENCODINGS = (b"identity", b"gzip", b"deflate")
SMALL_BYTES = 1 << 16
"""A body this small is let in even while large ones fill the room."""


class Admission:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._most_bytes = settings.max_body_mb << 20
        self._most_held = max(settings.max_pending_mb << 20, self._most_bytes)
        self._most_requests = settings.max_pending_requests
        self._held = self._requests = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["route_path"] in HEALTH:
            return await self._app(scope, receive, send)
        headers, size = scope["header_map"], 0
        encoding = headers.get(b"content-encoding", b"identity").lower()
        if encoding not in ENCODINGS:
            detail = "The Content-Encoding is unknown. Send the body plain, or as gzip."
            return await problem(415, "unknown_encoding", detail)(scope, receive, send)
        inflater = None if encoding == b"identity" else zlib.decompressobj(32 + zlib.MAX_WBITS)
        try:
            self._admit(int(headers.get(b"content-length", 0)))
        except ServiceError as error:
            return await reply_to(error)(scope, receive, send)

        async def receive_within_limits() -> Message:
            nonlocal size
            message = await receive()
            if message["type"] == "http.request":
                if inflater is not None:
                    message["body"] = _inflate(inflater, message, self._most_bytes - size + 1)
                size += (more := len(message.get("body", b"")))
                self._held += more
                self._check(size, self._held)
            return message

        self._requests += 1
        try:
            await self._app(scope, receive_within_limits, send)
        finally:
            self._requests -= 1
            self._held -= size

    def _admit(self, length: int) -> None:
        self._check(length, self._held + length)
        if self._requests >= self._most_requests:
            raise BusyError(
                f"{self._requests:,} requests are under way, which is the limit. Try again "
                "shortly, or raise TILTPROOF_MAX_PENDING_REQUESTS."
            )

    def _check(self, size: int, held: int) -> None:
        if size <= SMALL_BYTES:
            return
        if size > self._most_bytes:
            raise TooLargeError(
                f"The body is over {self._most_bytes >> 20:,} MB, the limit after any "
                "decompression. Send fewer rows, or raise TILTPROOF_MAX_BODY_MB."
            )
        if held > self._most_held:
            raise BusyError(
                f"The requests under way hold {self._most_held >> 20:,} MB, which is the limit. "
                "Try again shortly, or raise TILTPROOF_MAX_PENDING_MB."
            )


def _inflate(inflater: "zlib._Decompress", message: Message, most: int) -> bytes:
    try:
        content = inflater.decompress(message.get("body", b""), most)
    except zlib.error:
        content = None
    if content is not None and len(content) >= most:
        return content
    if content is None or inflater.unused_data or not (message.get("more_body") or inflater.eof):
        raise MalformedError(
            "The body is not one whole stream of its Content-Encoding. Compress it again."
        )
    return content
