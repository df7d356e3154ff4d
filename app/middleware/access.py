"""Who may call what: API keys, or without any, only this machine's own programs and pages."""

import hashlib
import hmac
import re
from contextlib import suppress
from functools import lru_cache
from ipaddress import ip_address
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from tiltproof.app.http.problems import reply_to
from tiltproof.app.settings import ROLES, Settings
from tiltproof.services.common.errors import (
    ForbiddenError,
    ServiceError,
    UnauthorizedError,
    quoted,
)
from tiltproof.services.operations import OPERATIONS

HEALTH = ("/health/live", "/health/ready")
PUBLIC = frozenset({*HEALTH, "", "/", "/docs", "/openapi.json", "/favicon.ico"})
PUBLIC_FOLDERS = ("/static-offline-docs/", "/dashboard/")
EXPORT = ("GET", "/calibrations/{name}/export")
"""An export holds the rows themselves, of which other replies show only a few cells."""
ROLES_BY_ROUTE = {(each.method, each.path): each.role for each in OPERATIONS.values()} | {
    EXPORT: "write"
}
_NAMED = re.compile(r"^/calibrations/[^/]+")


def role_needed(method: str, path: str) -> str | None:
    """A route of no declared operation needs `read` to look and `write` to do anything else."""
    method = "GET" if method == "HEAD" else method
    if method == "GET" and (path in PUBLIC or path.startswith(PUBLIC_FOLDERS)):
        return None
    # The router also takes a path that ends in a slash or a line break.
    route = _NAMED.sub("/calibrations/{name}", path.rstrip("/\n")).removesuffix("/preview")
    return ROLES_BY_ROUTE.get((method, route), "read" if method == "GET" else "write")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


@lru_cache(maxsize=256)
def _host_name(header: bytes) -> str:
    with suppress(ValueError):
        return urlsplit("//" + header.decode("latin-1")).hostname or ""
    return ""


class Access:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        entries = [entry.rpartition(":") for entry in settings.api_keys]
        self._keys = [(_digest(key.encode()), ROLES.index(role)) for key, _, role in entries]
        self._hosts = {_host_name(host.encode()) for host in settings.allowed_hosts}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            try:
                if self._keys:
                    self._check_key(scope)
                elif scope["route_path"] not in HEALTH:
                    self._check_source(scope["header_map"])
            except ServiceError as error:
                return await reply_to(error)(scope, receive, send)
        await self._app(scope, receive, send)

    def _check_key(self, scope: Scope) -> None:
        needed = role_needed(scope["method"], scope["route_path"])
        if needed is None:
            return
        scheme, _, key = scope["header_map"].get(b"authorization", b"").partition(b" ")
        shown, rank = _digest(key.strip()), -1
        for known, its_rank in self._keys:  # no early exit, or the time would hint at a key
            if hmac.compare_digest(shown, known):
                rank = its_rank
        if rank < 0 or scheme.lower() != b"bearer":
            raise UnauthorizedError(
                "The API key is missing or unknown. Send one as `Authorization: Bearer KEY`."
            )
        if rank < ROLES.index(needed):
            raise ForbiddenError(
                f"This needs a key with the role {needed}, and yours has {ROLES[rank]}."
            )
        scope["caller"] = shown

    def _check_source(self, headers: dict[bytes, bytes]) -> None:
        """Keep a foreign web page from calling a server on its visitor's machine.

        The check of the host stops a page that points its own DNS name at that machine.
        """
        host, origin = headers.get(b"host", b""), headers.get(b"origin")
        if not self._is_ours(name := _host_name(host)):
            raise ForbiddenError(
                f"With no API key set, the host {quoted(name)} is refused. Set TILTPROOF_API_KEYS, "
                "or add the host to TILTPROOF_ALLOWED_HOSTS."
            )
        if origin is None or origin in (b"http://" + host, b"https://" + host):
            return
        if {"*", origin.decode("latin-1")}.isdisjoint(self._settings.cors_origins):
            raise ForbiddenError(
                f"With no API key set, the origin {quoted(origin.decode('latin-1'))} is refused. "
                "Add it to TILTPROOF_CORS_ORIGINS."
            )

    def _is_ours(self, name: str) -> bool:
        if name in ("localhost", "127.0.0.1") or name in self._hosts or "*" in self._hosts:
            return True
        with suppress(ValueError):  # unlike a DNS name, an IP address cannot be rebound
            return ip_address(name).is_loopback or self._settings.allow_anonymous
        return False


def _digest(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()
