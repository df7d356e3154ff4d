"""PostgreSQL with a deadline on every wait, in a form that also works through PgBouncer.

Nothing here outlives a transaction: there are no prepared statements and no session settings.
"""

import time
from collections.abc import Generator
from contextlib import suppress
from typing import Any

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


class SilentError(psycopg.OperationalError):
    """The server has sent nothing for too long."""


class Connection(psycopg.Connection[Any]):
    """Gives up on a frozen server. TCP's timeouts cannot, since its kernel still acknowledges."""

    patience = 10.0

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


def create_engine(address: sa.URL, pool: dict[str, Any]) -> sa.Engine:
    address = address.set(drivername="postgresql+psycopg", query=DEFAULTS | dict(address.query))
    engine = sa.create_engine(address, connect_args={"prepare_threshold": None}, **pool)

    @sa.event.listens_for(engine, "do_connect")
    def connect(_: object, __: object, arguments: Any, options: Any) -> Connection:
        connection = Connection.connect(*arguments, **options)
        connection.patience = pool["pool_timeout"]
        return connection

    return engine


def is_silence(error: BaseException | None) -> bool:
    return isinstance(error, SilentError | psycopg.errors.ConnectionTimeout)


def begin(connection: sa.Connection, writing: bool, timeout: float) -> None:
    _driver(connection).patience = timeout
    idle, wait = (round(1000 * share * timeout) for share in (IDLE_SHARE, STATEMENT_SHARE))
    # A read of many rows may take any time, as long as they keep coming.
    limit = "statement_timeout" if writing else "lock_timeout"
    connection.exec_driver_sql(
        f"SET LOCAL idle_in_transaction_session_timeout = {idle}; SET LOCAL {limit} = {wait}"
        + (f"; SET LOCAL application_name = '{WRITER}'" if writing else "")
    )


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
