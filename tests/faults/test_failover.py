"""Writes go on after PostgreSQL's standby is promoted, with no restart."""

from contextlib import closing

import psycopg
import pytest
import sqlalchemy as sa

from tests.api import answer
from tests.backends import own_postgres
from tests.faults.helpers import at_once, cutoff, quick, select, version_numbers
from tests.processes import eventually
from tiltproof.services.common.errors import InvalidError, UnavailableError
from tiltproof.services.server.storage import Database
from tiltproof.services.server.storage.dialects import create_engine


@pytest.fixture
def pair():
    with own_postgres() as primary, own_postgres(primary) as standby:
        yield primary, standby


def url_of(*servers):
    hosts = ",".join(f"127.0.0.1:{sa.make_url(each.url).port}" for each in servers)
    return f"postgresql://postgres@{hosts}/postgres"


def tell(server, *statements):
    with psycopg.connect(server.url, autocommit=True) as admin:
        for statement in statements:
            admin.execute(statement)


def set_read_only(server, value):
    change = f"ALTER SYSTEM SET default_transaction_read_only = {value}"
    tell(server, change, "SELECT pg_reload_conf()")
    eventually(lambda: select(server.url, "SHOW transaction_read_only") == [(value,)])


@pytest.mark.parametrize("fate", ["dies", "turns read-only"])
def test_writes_and_reads_follow_the_new_primary(pair, fate, replica):
    primary, standby = pair
    writer, reader = replica(url_of(standby, primary)), replica(url_of(primary, standby))
    answer(writer.http.post("/calibrate", json=quick()), 201)
    at_once(lambda _: version_numbers(writer), range(8))  # fills the pool
    assert cutoff(reader) == 90
    ((written,),) = select(primary.url, "SELECT pg_current_wal_lsn()")
    eventually(lambda: select(standby.url, f"SELECT pg_last_wal_replay_lsn() >= '{written}'")[0][0])

    if fate == "dies":
        primary.kill()
    else:
        set_read_only(primary, "on")
    assert writer.http.post("/calibrate", json=quick(5)).status_code == 503
    assert cutoff(reader) == 90
    tell(standby, "SELECT pg_promote()")

    answer(writer.http.post("/calibrate", json=quick(10)), 201)
    assert select(standby.url, "SELECT version FROM versions ORDER BY 1") == [(1,), (2,)]
    eventually(lambda: cutoff(reader) == 100)


def test_one_host_that_is_read_only_is_still_read_and_is_left_at_each_write():
    def backend(transaction):
        with transaction() as connection:
            return connection.scalar(sa.text("SELECT pg_backend_pid()"))

    with own_postgres() as server, closing(Database(server.url)) as database:
        first = backend(database.writing)
        set_read_only(server, "on")
        second = backend(database.reading)
        assert first != second == backend(database.reading)
        with pytest.raises(UnavailableError, match="read-only"):
            backend(database.writing)
        set_read_only(server, "off")
        assert backend(database.writing) not in (first, second)


@pytest.mark.parametrize(
    ("rest", "expected"),
    [
        ("u:p,w@a:1,b/d", {"password": "p,w", "host": "a,b", "port": "1,5432", "dbname": "d"}),
        ("[::1]:1,b:2/d?sslmode=require", {"host": "::1,b", "port": "1,2", "sslmode": "require"}),
        ("u@/d?host=a:1&host=b:2", {"host": "a,b", "target_session_attrs": "read-write"}),
        ("a,b/d?target_session_attrs=any", {"host": "a,b", "target_session_attrs": "any"}),
        ("u:p,w/x@a/d", {"password": "p,w/x", "host": "a", "target_session_attrs": None}),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(rest, expected):
    engine = create_engine(f"postgresql://{rest}")
    _, options = engine.dialect.create_connect_args(engine.url)
    assert {name: options.get(name) for name in expected} == expected


def test_a_bad_list_of_hosts_is_refused():
    with pytest.raises(InvalidError, match="must look like"):
        create_engine("postgresql://u:secret@a:port,b/d")
