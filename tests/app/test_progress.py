"""A slow backtest tells its progress over HTTP, and the client follows it."""

import json
import threading
import time

import pytest
import uvicorn

import tiltproof
from tests.api import ABSOLUTE, noisy_rows, refusal
from tests.processes import eventually, free_port
from tiltproof.app.http import progress
from tiltproof.app.server import create_app
from tiltproof.client import ApiError, Client
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server import engine

ROWS = noisy_rows(240) | {"t": list(range(240)), "g": ["a\u2028b", "c"] * 120}
FIELDS = {"adapt": {"time": "t"}, "start": 200, "conditions": ["g"], "seed": 0}
BODY, LINES = FIELDS | {"score": ABSOLUTE, "data": ROWS}, {"Accept": progress.LINES}


@pytest.fixture
def slow(monkeypatch):
    """Makes a backtest linger halfway, and then fail if it is named "late"."""
    real = engine.Engine.run

    def lingering(self, operation, request, table, reference, receipt, report):
        report(0.5)
        time.sleep(0.3)
        if request.name == "late":
            raise InvalidError.at("/start", "A late fault.")
        return real(self, operation, request, table, reference, receipt, report)

    monkeypatch.setattr(progress, "PAUSE_SECONDS", 0.02)
    monkeypatch.setattr(engine.Engine, "run", lingering)


def test_lines_of_progress_end_with_the_ordinary_reply(api, slow):
    response = api.http.post("/backtest", json=BODY, headers=LINES)
    *told, reply = map(json.loads, response.content.splitlines())
    assert response.headers["content-type"] == progress.LINES
    assert {"progress": 0.5} in told
    assert reply == api.http.post("/backtest", json=BODY).json()


def test_an_early_error_keeps_its_status(api, monkeypatch):
    monkeypatch.setattr(progress, "PAUSE_SECONDS", 60)
    refusal(api.http.post("/backtest", json=BODY | {"start": 999}, headers=LINES))


def test_the_client_shows_the_progress_and_raises_a_late_error(settings, slow, capsys):
    port = free_port()
    config = uvicorn.Config(create_app(settings), port=port, log_config=None, ws="none")
    server = uvicorn.Server(config)
    (thread := threading.Thread(target=server.run)).start()
    try:
        eventually(lambda: server.started)
        with Client(f"http://127.0.0.1:{port}", progress=True) as client:
            reply = client.backtest(ROWS, ABSOLUTE, **FIELDS)
            with pytest.raises(ApiError, match="A late fault") as caught:
                client.backtest(ROWS, ABSOLUTE, name="late", **FIELDS)
    finally:
        server.should_exit = True
        thread.join()
    assert " 50%" in capsys.readouterr().err
    assert reply == tiltproof.backtest(ROWS, ABSOLUTE, **FIELDS)
    assert (caught.value.status, caught.value.places[0].pointer) == (422, "/start")
