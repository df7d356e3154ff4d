"""Serve under a proxy's path prefix, whether or not the proxy strips it."""

from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Prefix:
    """Gives each request a `route_path`: the path that is routed, which has no prefix."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        prefix, path = self._prefix or scope.get("root_path", ""), scope["path"]
        if not prefix:
            scope["route_path"] = path
            return await self._app(scope, receive, send)
        if path == prefix or path.startswith(prefix + "/"):
            path = path.removeprefix(prefix)
        scope.update(root_path=prefix, path=prefix + path, route_path=path)

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, prefix.encode() + value)
                    if name == b"location" and value.startswith(b"/")
                    else (name, value)
                    for name, value in message.get("headers", ())
                ]
            await send(message)

        await self._app(scope, receive, send_with_prefix)
