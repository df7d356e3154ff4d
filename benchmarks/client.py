"""A keep-alive HTTP client for loopback, cheap enough that the server sets the pace."""

import itertools
import re
import secrets
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import NamedTuple

HOST = "127.0.0.1"
CONNECTIONS = 16
KEY = secrets.token_hex(16)
"""The API key of the servers that this run starts."""
CONTENT_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


class RefusedError(RuntimeError):
    """A reply whose status is not a success."""


def request(
    method: str, path: str, body: bytes = b"", headers: str = "Content-Type: application/json\r\n"
) -> bytes:
    return (
        f"{method} {path} HTTP/1.1\r\nHost: {HOST}\r\nAuthorization: Bearer {KEY}\r\n"
        f"{headers}Content-Length: {len(body)}\r\n\r\n"
    ).encode() + body


class Connection:
    def __init__(self, port: int) -> None:
        self.socket = socket.create_connection((HOST, port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, message: bytes) -> None:
        self.socket.sendall(message)

    def receive(self) -> bytearray:
        """The body of the next reply."""
        reply = bytearray()
        while (end := reply.find(b"\r\n\r\n")) < 0:
            reply += self._read()
        if reply.startswith(b"HTTP/1.1 204"):
            return bytearray()
        length = CONTENT_LENGTH.search(reply, 0, end)
        if length is None:
            raise RefusedError(f"A reply has no length: {reply[:500]!r}")
        size = end + 4 + int(length[1])
        while len(reply) < size:
            reply += self._read()
        if not reply.startswith(b"HTTP/1.1 2"):
            raise RefusedError(reply[:1000].decode(errors="replace"))
        return reply[end + 4 :]

    def close(self) -> None:
        self.socket.close()

    def _read(self) -> bytes:
        if data := self.socket.recv(1 << 16):
            return data
        raise ConnectionError("The server closed the connection.")


def exchange(port: int, message: bytes) -> bytearray:
    with closing(Connection(port)) as connection:
        connection.send(message)
        return connection.receive()


class Load(NamedTuple):
    per_second: float
    client_share: float
    """The share of a core that the client used."""
    answered: int


def load(port: int, messages: Sequence[bytes], seconds: float, count: int = CONNECTIONS) -> Load:
    """Keep one request in flight on each connection, for this long."""
    upcoming = itertools.cycle(messages)
    with ExitStack() as stack:
        connections = [stack.enter_context(closing(Connection(port))) for _ in range(count)]
        start, cpu, answered = time.perf_counter(), time.process_time(), 0
        for connection in connections:
            connection.send(next(upcoming))
        while time.perf_counter() - start < seconds:
            for connection in connections:
                connection.receive()
                connection.send(next(upcoming))
            answered += count
        for connection in connections:
            connection.receive()
        elapsed = time.perf_counter() - start
        answered += count
        return Load(answered / elapsed, (time.process_time() - cpu) / elapsed, answered)
