"""Run the real command in a process of its own."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from tests.api import Api

ROOT = Path(__file__).parents[1]


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if "TILTPROOF_" not in name}
    return inherited | {f"TILTPROOF_{name.upper()}": str(value) for name, value in settings.items()}


def run(*arguments, **settings):
    command = [sys.executable, "-m", "tiltproof", *arguments]
    return subprocess.run(
        command, cwd=ROOT, env=environment(**settings), capture_output=True, text=True, timeout=120
    )


@contextmanager
def serving(log, *arguments, **settings):
    """Yields an `Api` with the server's `process`. The server's output goes to `log`."""
    port = free_port()
    command = [sys.executable, "-m", "tiltproof", "serve", "--port", str(port), *arguments]
    with (
        log.open("a") as output,
        subprocess.Popen(
            command, cwd=ROOT, env=environment(**settings), stdout=output, stderr=output
        ) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False) as http,
    ):
        try:
            _wait_until_ready(process, http, log)
            api = Api(http)
            api.process = process
            yield api
        finally:
            process.terminate()


@contextmanager
def working(log, *arguments, **settings):
    """Yields the process of a worker, which may still be starting."""
    command = [sys.executable, "-m", "tiltproof", "worker", *arguments]
    with (
        log.open("a") as output,
        subprocess.Popen(
            command, cwd=ROOT, env=environment(**settings), stdout=output, stderr=output
        ) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def eventually(check, seconds=60):
    """The first true result of `check`."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"It did not happen within {seconds} s."
        time.sleep(0.02)
    return result


def _wait_until_ready(process, http, log):
    deadline = time.monotonic() + 300
    while process.poll() is None and time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if http.get("/health/ready").status_code == 200:
                return
        time.sleep(0.05)
    raise AssertionError(f"The server did not become ready:\n{log.read_text()}")
