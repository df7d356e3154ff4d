"""Give each request an id, a log line and a place in the metrics."""

import logging
import re
import time
from functools import cache
from random import getrandbits
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tiltproof.app import logs
from tiltproof.app.http.problems import problem
from tiltproof.services.server import metrics

METHODS = frozenset({"GET", "POST", "DELETE", "HEAD", "OPTIONS"})
_USABLE_ID = re.compile(rb"[\w.:-]{1,100}")

logger = logging.getLogger(__name__)


@cache
def _histogram(method: str, route: str, status: int) -> Any:
    return metrics.REQUEST_SECONDS.labels(method, route, status)


class Observe:
    def __init__(self, app: ASGIApp, logged: bool) -> None:
        self._app, self._logged = app, logged

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, status = time.perf_counter(), 0
        headers = scope["header_map"] = dict(scope["headers"])
        name = headers.get(b"x-request-id")
        if name is None or not _USABLE_ID.fullmatch(name):
            name = b"%016x" % getrandbits(64)
        token = logs.request_id.set(name.decode())

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", name), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            logger.exception("A request met a fault.")
            if not status:
                detail = "The server met a fault of its own. Its log has this X-Request-ID."
                await problem(500, "internal", detail)(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            logs.request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels are known methods and route patterns, or a caller could add series without end.
        method = scope["method"] if scope["method"] in METHODS else "other"
        route = getattr(scope.get("route"), "path", "other")
        _histogram(method, route, status).observe(seconds)
        if self._logged and not (status == 200 and route.startswith("/health")):
            fields = {"method": method, "route": route, "status": status}
            logs.log_request(fields | {"ms": round(1000 * seconds, 2)})
