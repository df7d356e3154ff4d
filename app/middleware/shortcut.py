"""Take the busiest route straight to its handler.

FastAPI's routing and dependency layers cost more than a small prediction. The route needs neither,
and stays declared there for the OpenAPI document and for its other methods' errors.
"""

from fastapi import Request
from starlette.routing import BaseRoute, Route
from starlette.types import ASGIApp, Receive, Scope, Send

from tiltproof.app.http import problems


class Shortcut:
    def __init__(self, app: ASGIApp, route: BaseRoute) -> None:
        assert isinstance(route, Route)
        self._app, self._route = app, route

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != self._route.path or scope.get("method") != "POST":
            return await self._app(scope, receive, send)
        scope["route"] = self._route
        request = Request(scope, receive)
        try:
            response = await self._route.endpoint(request)
        except problems.HANDLED as error:
            response = await problems.handle(request, error)
        await response(scope, receive, send)
