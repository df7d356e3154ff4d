"""PostgreSQL with a deadline on every wait, in a form that also works through PgBouncer.

Nothing here outlives a transaction: there are no prepared statements and no session settings.
"""

import re
import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urlencode

import psycopg
import sqlalchemy as sa

from tiltproof.services.server.ticker import Ticker

DEFAULTS = {
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": "10000",
}
"""A host that vanishes fails a request within seconds. The URL's own values come first."""

# Shares of the timeout. A paused client loses its locks before those who wait for them give up,
# and PostgreSQL ends a wait, with its reason, before this side takes it for frozen.
IDLE_SHARE, STATEMENT_SHARE = 0.4, 0.9
WRITER = "tiltproof write"

_STUCK = """
    FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND application_name = :writer
    AND state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
    AND state_change < clock_timestamp() - make_interval(secs => :seconds)
    AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_locks WHERE NOT granted)
"""
_REFUSE = "DO $$ BEGIN RAISE read_only_sql_transaction USING MESSAGE = 'it is read-only'; END $$"
_SEVERAL_HOSTS = re.compile(
    r"(?P<start>[^:]+://(?:[^:/]*(?::[^@]*)?@)?+)(?P<hosts>[^/?@]*,[^/?@]*)"
    r"(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
_HOST = re.compile(r"\[?(?P<name>(?<=\[)[^\]]+|[^:\[\]]+)\]?(?::(?P<port>[0-9]+))?")


class SilentError(psycopg.OperationalError):
    """The server has sent nothing for too long."""


class Connection(psycopg.Connection[Any]):
    """Gives up on a frozen server. TCP's timeouts cannot, since its kernel still acknowledges."""

    patience = 10.0
    was_writable = False

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg sends in what the socket is ready for, or nothing every tenth of a second."""
        silence = 0.0
        try:
            wanted = next(exchange)
            while True:
                asked = time.monotonic()
                ready = yield wanted
                # A long gap is a pause of this process, for which the server is not to blame.
                silence = 0.0 if ready else silence + min(time.monotonic() - asked, 1.0)
                if silence > self.patience:
                    self.close()
                    raise SilentError(f"it has not answered for {self.patience:g} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            return end.value


def with_hosts_in_query(url: str) -> str:
    """libpq lists several hosts as `@one:5432,two:5432/`, and SQLAlchemy only in the query."""
    parts = _SEVERAL_HOSTS.fullmatch(url)
    if parts is None:
        return url
    names, ports = [], []
    for entry in parts["hosts"].split(","):
        host = _HOST.fullmatch(entry)
        if host is None:
            raise ValueError("A host must be a name, or a name and a port.")
        names.append(unquote(host["name"]))
        ports.append(host["port"] or "5432")
    query = urlencode({"host": ",".join(names), "port": ",".join(ports)})
    if parts["query"]:
        query += f"&{parts['query']}"
    return f"{parts['start']}{parts['path'] or '/'}?{query}"


def create_engine(address: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    query = DEFAULTS | dict(address.query)
    if "," in ",".join(address.normalized_query.get("host", ())):
        query.setdefault("target_session_attrs", "read-write")
    address = address.set(drivername="postgresql+psycopg", query=query)
    engine = sa.create_engine(address, connect_args={"prepare_threshold": None}, **pool)

    @sa.event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, arguments: Any, options: Any) -> Connection:
        connection = Connection.connect(*arguments, **options)
        connection.patience = pool["pool_timeout"]
        return connection

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_former_primary(context: Any) -> None:
        """The pool then drops all of its connections, and new ones find the new primary."""
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            context.is_disconnect = True

    return engine


def is_silence(error: BaseException | None) -> bool:
    return isinstance(error, SilentError | psycopg.errors.ConnectionTimeout)


def begin(connection: sa.Connection, writing: bool, timeout: float) -> None:
    driver = _driver(connection)
    driver.patience = timeout
    idle, wait = (round(1000 * share * timeout) for share in (IDLE_SHARE, STATEMENT_SHARE))
    # A read of many rows may take any time, as long as they keep coming.
    limit = "statement_timeout" if writing else "lock_timeout"
    answer = connection.exec_driver_sql(
        "SHOW transaction_read_only; "
        f"SET LOCAL idle_in_transaction_session_timeout = {idle}; SET LOCAL {limit} = {wait}"
        + (f"; SET LOCAL application_name = '{WRITER}'" if writing else "")
    )
    if answer.scalar() == "off":
        driver.was_writable = True
    elif writing or driver.was_writable:
        # A reader leaves a former primary too, since it may never hear of later versions.
        connection.exec_driver_sql(_REFUSE)


def keep_alive(connection: sa.Connection) -> Ticker:
    """Until it is stopped, tells the server that this process is at work and not paused."""
    driver = _driver(connection)

    def ping() -> None:
        with suppress(psycopg.Error):  # the transaction's next statement reports it
            driver.execute("SELECT 1")

    return Ticker("keep alive", IDLE_SHARE * driver.patience / 4, ping)


def end_stuck_writers(connection: sa.Connection, timeout: float) -> None:
    """End our own writes that block others, if their client stopped halfway through a message.

    PostgreSQL counts these as active, so its timeout for idle transactions never ends them.
    """
    values = {"writer": WRITER, "seconds": IDLE_SHARE * timeout}
    if connection.scalar(sa.text(f"SELECT count(*) {_STUCK}"), values):
        connection.execute(sa.text(f"SELECT pg_terminate_backend(pid) {_STUCK}"), values)


def _driver(connection: sa.Connection) -> Connection:
    driver = connection.connection.driver_connection
    assert isinstance(driver, Connection)
    return driver
