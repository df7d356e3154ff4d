from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.storage import Contents, Database, VersionStore, rows, tables
from tiltproof.services.tables import table_from_json

AWKWARD = {
    "": [1.5, None, float("inf")],
    "^.*$": ["a\x00", None, "007"],
    "*": [True, False, None],
    "vector": [[1, 2], None, [3, 4.5]],
    "short vector": [[1], [2], [3]],
    "long": [2**60, 2**60 + 1, 3],
    "mixed": [1, 2, "n/a"],
    "nothing": [None] * 3,
}


@pytest.fixture(params=["database_url", "postgres_url"])
def database(request):
    with closing(Database(request.getfixturevalue(request.param))) as database:
        database.migrate()
        yield database


def contents(version_id):
    return Contents(version_id, 2**63 - 1, {"alpha": 0.1}, {"level": "a\x00é"}, {})


def count(database, table):
    with database.reading() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(table))


def test_a_version_comes_back_whole_from_many_parts(database, monkeypatch):
    monkeypatch.setattr(rows, "PART_BYTES", 100)
    store, table = VersionStore(database), table_from_json(AWKWARD)
    record = store.add("c", contents("a"), table)
    assert store.record("a") == record
    assert count(database, tables.row_parts) > 5
    back = store.rows("a")
    assert back.names == table.names
    for name in table.names:
        assert back.column(name).kind == table.column(name).kind
        assert back.cells(name) == table.materialised().cells(name)


def test_deleting_removes_the_rows(database):
    store = VersionStore(database)
    store.add("c", contents("a"), table_from_json(AWKWARD))
    assert store.delete("c", None)
    assert count(database, tables.row_parts) == count(database, tables.versions) == 0


def test_a_failed_write_leaves_nothing(database):
    store, table = VersionStore(database), table_from_json(AWKWARD)
    store.add("c", contents("a"), table)
    with pytest.raises(sa.exc.IntegrityError):
        store.add("c", contents("a"), table)
    assert store.add("c", contents("b"), table).summary.version == 2


def test_the_migrations_build_the_declared_tables(database):
    database.migrate()
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_newer_database_is_refused(database):
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InvalidError, match="newer"):
        database.migrate()
