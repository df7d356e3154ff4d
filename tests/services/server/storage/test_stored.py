"""Databases as released versions wrote them, named by migration. Add new ones, and edit none."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from tests.api import answer
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings

STORED = Path(__file__).with_name("stored")


def assert_holds(found, expected):
    """A later release may add fields."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-7)
    else:
        assert found == expected


@pytest.mark.parametrize("dump", sorted(STORED.glob("*.sql")), ids=lambda dump: dump.stem)
def test_a_stored_database_gives_the_answers_that_it_gave(dump, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(dump.read_text("utf-8"))
    app = create_app(Settings(database_url=f"sqlite:///{tmp_path}/old.db", record_days=36_500))
    with TestClient(app, base_url="http://localhost") as http:
        for call in json.loads(dump.with_suffix(".json").read_text()):
            reply = answer(http.request(call["method"], call["path"], json=call["body"]))
            assert_holds(reply[call["field"]], call["expected"])
