"""Notice a caller who has left, or who has stopped sending or reading."""

import asyncio
import signal
import threading
from collections.abc import Callable
from functools import partial
from types import FrameType

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tiltproof.app.http.problems import problem
from tiltproof.app.settings import Settings
from tiltproof.services.common.caller import CALLER, Abandoned, Caller

QUICK_SECONDS = 0.1
"""A request that is answered this soon is not worth watching."""
LEFT = 499
"""The status that is logged for a caller who left, as nginx does."""


class _Stalled(BaseException):
    """The body has stopped arriving."""


def stop_signal() -> asyncio.Event:
    """An event that is set when the process is told to stop. The server's handlers still run."""
    stopping, loop = asyncio.Event(), asyncio.get_running_loop()

    def handle(before: Callable[..., object], number: int, frame: FrameType | None) -> None:
        if not loop.is_closed():
            loop.call_soon_threadsafe(stopping.set)
        before(number, frame)

    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(before := signal.getsignal(number)):
                signal.signal(number, partial(handle, before))
    return stopping


class Departure:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        visit = _Visit(scope, receive, send, self._settings)
        token = CALLER.set(visit.caller)
        try:
            await self._app(scope, visit.receive, visit.send)
        except _Stalled:
            detail = (
                f"Nothing of the body arrived for {self._settings.stall_seconds:g} s. Send it "
                "again, or raise TILTPROOF_STALL_SECONDS."
            )
            await problem(408, "stalled", detail, headers={"Connection": "close"})(
                scope, receive, send
            )
        except (Abandoned, asyncio.CancelledError):
            if not visit.caller.has_left:
                raise
            if not visit.answered:
                await send({"type": "http.response.start", "status": LEFT, "headers": []})
                await send({"type": "http.response.body"})
        finally:
            visit.end()
            CALLER.reset(token)


class _Visit:
    """One request. Its connection is watched once the route has no more to read from it."""

    def __init__(self, scope: Scope, receive: Receive, send: Send, settings: Settings) -> None:
        self._scope, self._receive, self._send = scope, receive, send
        self._patience = settings.stall_seconds
        self._task = asyncio.current_task()
        self._watcher: asyncio.TimerHandle | asyncio.Task[None] | None = None
        self.caller, self.answered = Caller(settings.max_work_seconds), False
        if scope["method"] != "POST":
            self._watch_soon()

    async def receive(self) -> Message:
        if self._watcher is not None:
            return await self._receive()
        try:
            async with asyncio.timeout(self._patience):
                message = await self._receive()
        except TimeoutError:
            raise _Stalled from None
        if not message.get("more_body"):
            self._watch_soon()
        return message

    async def send(self, message: Message) -> None:
        self.answered = True
        if not message.get("more_body"):
            return await self._send(message)
        try:
            async with asyncio.timeout(self._patience):
                await self._send(message)
        except TimeoutError:
            self.caller.has_left = True
            raise Abandoned from None

    def end(self) -> None:
        if self._watcher is not None:
            self._watcher.cancel()

    def _watch_soon(self) -> None:
        def start() -> None:
            self._watcher = asyncio.create_task(self._watch())

        self._watcher = asyncio.get_running_loop().call_later(QUICK_SECONDS, start)

    async def _watch(self) -> None:
        while (await self._receive())["type"] != "http.disconnect":
            pass
        self.caller.has_left = True
        # The request keeps its place until its thread stops, unless the process is ending.
        await self._scope["state"]["stopping"].wait()
        if self._task is not None:
            self._task.cancel()
