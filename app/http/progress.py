"""Tell a caller how far a long request has come, in lines of JSON that end with its reply."""

import asyncio
from collections.abc import Callable

import orjson
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.types import Receive, Scope, Send

from tiltproof.app.http.problems import HANDLED, handle
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.progress import ignore
from tiltproof.solvers.problem import Progress

LINES = "application/x-ndjson"
PAUSE_SECONDS = 0.5
"""The time between two lines. Work that ends sooner gets an ordinary reply, with its own status."""


async def with_progress(
    request: Request, work: Callable[[Progress], Response], tells: bool
) -> Response:
    """The reply of `work`, after any lines of progress that it `tells` and the caller accepts."""
    if not tells or LINES not in request.headers.get("accept", ""):
        return await run_in_threadpool(work, ignore)
    task = _Task(work)
    return task.reply.result() if await task.ends_within(PAUSE_SECONDS) else _Lines(request, task)


class _Task:
    """Work that runs on a thread."""

    def __init__(self, work: Callable[[Progress], Response]) -> None:
        self.share = 0.0
        self.reply = asyncio.create_task(run_in_threadpool(work, self._advance))
        # If the caller leaves, nobody takes the error, and asyncio would log it as a fault.
        self.reply.add_done_callback(lambda reply: reply.cancelled() or reply.exception())

    def _advance(self, share: float) -> None:
        check_caller()
        self.share = float(share)

    async def ends_within(self, seconds: float) -> bool:
        await asyncio.wait([self.reply], timeout=seconds)
        return self.reply.done()


class _Lines(Response):
    """The status has gone out before the work ends, so an error arrives as the last line."""

    def __init__(self, request: Request, task: _Task) -> None:
        super().__init__()
        self._request, self._task = request, task

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # nginx would otherwise hold the lines back until the end.
        headers = [(b"content-type", LINES.encode()), (b"x-accel-buffering", b"no")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        while not self._task.reply.done():
            line = orjson.dumps({"progress": round(self._task.share, 3)}) + b"\n"
            await send({"type": "http.response.body", "body": line, "more_body": True})
            await self._task.ends_within(PAUSE_SECONDS)
        try:
            reply = self._task.reply.result()
        except HANDLED as error:
            reply = await handle(self._request, error)
        await send({"type": "http.response.body", "body": bytes(reply.body) + b"\n"})
