"""Databases as released versions wrote them, named by migration. Add new ones, and edit none."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.command import upgrade
from alembic.config import Config
from fastapi.testclient import TestClient

from tests.api import answer
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings
from tiltproof.services.server.storage.database import MIGRATIONS, Database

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


def copy_to_postgres(source_url, revision, url):
    """Makes the tables as that release did, and fills them with the stored rows."""
    config, source, target = Config(), sa.create_engine(source_url), Database(url)
    config.set_main_option("script_location", str(MIGRATIONS))
    with source.connect() as old, target.writing() as new:
        config.attributes["connection"] = new
        upgrade(config, revision)
        tables = sa.MetaData()
        tables.reflect(old)
        for table in tables.sorted_tables:
            new.execute(table.delete())
            if rows := old.execute(table.select()).mappings().all():
                new.execute(table.insert(), [dict(row) for row in rows])
    source.dispose()
    target.close()


@pytest.mark.parametrize("postgres", [False, True], ids=["sqlite", "postgres"])
@pytest.mark.parametrize("dump", sorted(STORED.glob("*.sql")), ids=lambda dump: dump.stem)
def test_a_stored_database_gives_the_answers_that_it_gave(dump, postgres, tmp_path, request):
    url = f"sqlite:///{tmp_path}/old.db"
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.executescript(dump.read_text("utf-8"))
    if postgres:
        source, url = url, request.getfixturevalue("postgres_url")
        copy_to_postgres(source, dump.stem, url)
    app = create_app(Settings(database_url=url, record_days=36_500))
    with TestClient(app, base_url="http://localhost") as http:
        for call in json.loads(dump.with_suffix(".json").read_text()):
            reply = answer(http.request(call["method"], call["path"], json=call["body"]))
            assert_holds(reply[call["field"]], call["expected"])
