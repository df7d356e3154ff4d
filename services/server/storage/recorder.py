"""Commit the records of small requests in groups, since a commit costs more than a few rows."""

import threading
from concurrent.futures import Future

import sqlalchemy as sa

from tiltproof.services.common.errors import NotFoundError, UnavailableError
from tiltproof.services.outcomes.store import NewRecords
from tiltproof.services.server.storage import records
from tiltproof.services.server.storage.database import Database

Waiting = tuple[NewRecords, Future[None]]


class Recorder:
    """Whatever arrives during one commit goes into the next."""

    def __init__(self, database: Database) -> None:
        self._database, self._changed = database, threading.Condition()
        self._waiting: list[Waiting] = []
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="records", daemon=True)
        self._thread.start()

    def submit(self, new: NewRecords) -> Future[None]:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()  # a caller who leaves cannot cancel it now
        with self._changed:
            if self._closed:
                raise UnavailableError("The server is stopping. Send the request again.")
            self._waiting.append((new, done))
            self._changed.notify()
        return done

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join(2.0)

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closed)
                group, self._waiting = self._waiting, []
            if not group:
                return
            self._commit(group)
            del group

    def _commit(self, group: list[Waiting]) -> None:
        failure: Exception | None = None
        try:
            with self._database.writing() as connection:
                records.insert(connection, [new for new, _ in group])
        except sa.exc.IntegrityError:
            if len(group) > 1:  # only those whose version has gone are to fail
                for each in group:
                    self._commit([each])
                return
            failure = NotFoundError("The calibration was deleted just now. Make it again.")
        except Exception as error:
            failure = error
        for _, done in group:
            if failure is None:
                done.set_result(None)
            else:
                done.set_exception(failure)
