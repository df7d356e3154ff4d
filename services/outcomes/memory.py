"""The library's store. The versions that were made from one another share their records."""

import itertools
import threading
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from weakref import WeakValueDictionary

import numpy as np

from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.common.errors import ConflictError, NotFoundError
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.groups import KEPT_REPORTS, Tallies, groups_of
from tiltproof.services.outcomes.store import (
    LISTED_REPORTS,
    UNDONE_STEPS,
    Books,
    LogEntry,
    NewRecords,
    StoredRecord,
    Told,
)
from tiltproof.solvers.problem import Floats, Mask


class LedgerInMemory:
    def __init__(self, version: Version) -> None:
        self.version, self.fingerprints = version, repeats.NONE
        self.log: dict[int, tuple[LogEntry, bytes]] = {}
        self._hours: dict[int, Floats] = {}
        self._apart: dict[int, tuple[int, Floats]] = {}

    def restore(self, tallies: Tallies, fingerprints: Tokens) -> None:
        """Take over an export's outcomes. Its reports have no ids, and cannot be undone."""
        self._hours = dict(zip(tallies.hours.tolist(), tallies.sums, strict=True))
        self._apart = dict(enumerate(tallies.reports, -len(tallies.reports)))
        self.fingerprints = fingerprints

    def tallies(self) -> Tallies | None:
        if not (hours := sorted(self._hours)):
            return None
        sums = np.array([self._hours[hour] for hour in hours])
        apart = tuple(self._apart.values())[-KEPT_REPORTS:]
        return Tallies(groups_of(self.version).all, np.array(hours, np.int64), sums, apart)

    def known(self, asked: Tokens) -> Mask:
        return repeats.among(asked, self.fingerprints)

    def remember(self, new: Tokens) -> None:
        self.fingerprints = repeats.remember(self.fingerprints, new)

    def forget(self, gone: Tokens) -> None:
        self.fingerprints = self.fingerprints[~np.isin(self.fingerprints, gone)]

    def hour(self, hour: int) -> Floats | None:
        return self._hours.get(hour)

    def set_hour(self, hour: int, sums: Floats | None) -> None:
        if sums is None:
            del self._hours[hour]
        else:
            self._hours[hour] = sums

    def apart(self, report: int) -> Floats | None:
        return self._apart[report][1] if report in self._apart else None

    def add_apart(self, report: int, hour: int, sums: Floats) -> None:
        self._apart[report] = hour, sums
        if len(self._apart) > KEPT_REPORTS + LISTED_REPORTS:
            del self._apart[next(iter(self._apart))]

    def set_apart(self, report: int, sums: Floats | None) -> None:
        if sums is None:
            del self._apart[report]
        else:
            self._apart[report] = self._apart[report][0], sums

    def set_adaptation(self, adaptation: Adaptation) -> None:
        self.version.advance(adaptation)


class BooksInMemory:
    """A version lives here for as long as it has records, or the program holds it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self.ledgers: WeakValueDictionary[str, LedgerInMemory] = WeakValueDictionary()
        self.records: dict[int, StoredRecord] = {}
        self._recording: dict[str, LedgerInMemory] = {}
        self._by_id: dict[str, dict[tuple[str, int], int]] = {}
        self._numbers, self._last_report = itertools.count(1), 0

    def ledger(self, version: Version) -> LedgerInMemory:
        return self.ledgers[version.id]

    def log(self) -> list[LogEntry]:
        entries = [entry for each in self.ledgers.values() for entry, _ in each.log.values()]
        return sorted(each for each in entries if each.report > self._last_report - LISTED_REPORTS)

    def next_report(self) -> int:
        self._last_report += 1
        return self._last_report

    def note(self, entry: LogEntry, undo: bytes) -> None:
        log = self.ledgers[entry.version_id].log
        log[entry.report] = entry, undo
        for report in [each for each in log if each <= entry.report - LISTED_REPORTS]:
            del log[report]
        steps = [each for each, _ in log.values() if each.stepped and each.undoable]
        for old in steps[:-UNDONE_STEPS]:
            log[old.report] = old._replace(undoable=False), b""

    def take_undo(self, entry: LogEntry) -> bytes:
        log = self.ledgers[entry.version_id].log
        undo = log[entry.report][1]
        log[entry.report] = entry._replace(undone=True, undoable=False), b""
        return undo

    def add(self, new: NewRecords) -> None:
        version_id, now = new.calibration.id, time.time()
        self._recording[version_id] = self.ledgers[version_id]
        for (name, digest), content in new.contents.items():
            own = self._by_id.setdefault(name, {})
            number = own.setdefault((version_id, digest), next(self._numbers))
            fresh = StoredRecord(number, version_id, name, new.operation, now, content, None)
            if (old := self.records.setdefault(number, fresh)).outcomes is None:
                self.records[number] = old._replace(content=content)

    def with_ids(self, ids: Collection[str]) -> list[StoredRecord]:
        numbers = {number for each in ids for number in self._by_id.get(each, {}).values()}
        return self.numbered(sorted(numbers))

    def numbered(self, numbers: Sequence[int]) -> list[StoredRecord]:
        return [self.records[number] for number in numbers if number in self.records]

    def set_outcomes(self, version: Version, outcomes: Mapping[int, bytes | None]) -> None:
        for number, given in outcomes.items():
            self.records[number] = self.records[number]._replace(outcomes=given)

    def erase(self, ids: Collection[str]) -> int:
        found = self.with_ids(ids)
        for record in found:
            del self.records[record.number]
            self._by_id.pop(record.id, None)
        return len(found)


class OutcomesInMemory:
    """Those of one version, which was made from the version of `base` if there is one."""

    def __init__(self, version: Version, base: "OutcomesInMemory | None" = None) -> None:
        self._books: BooksInMemory = BooksInMemory() if base is None else base._books
        with self._books.lock:
            self.ledger = self._books.ledgers.setdefault(version.id, LedgerInMemory(version))

    @contextmanager
    def held(self) -> Iterator[tuple[Tallies | None, Tokens]]:
        """What an export keeps, while no report can be written."""
        with self._books.lock:
            yield self.ledger.tallies(), self.ledger.fingerprints

    def change(
        self, calibration: Version, work: Callable[[Books], Told], reply: type[Told], keep: bool
    ) -> Told:
        with self._books.lock:
            return work(self._books)

    def tallies(self, calibration: Version) -> Tallies | None:
        with self._books.lock:
            return self._books.ledger(calibration).tallies()

    def log(self, calibration: Version) -> list[LogEntry]:
        with self._books.lock:
            return self._books.log()

    def record(self, new: NewRecords) -> Future[None]:
        with self._books.lock:
            self._books.add(new)
        done: Future[None] = Future()
        done.set_result(None)
        return done

    def with_ids(self, calibration: Version, ids: Collection[str]) -> list[StoredRecord]:
        with self._books.lock:
            return self._books.with_ids(ids)

    def recent(
        self, calibration: Version, most: int, settled: bool, own: bool = False, due: bool = False
    ) -> list[StoredRecord]:
        with self._books.lock:
            wanted = (
                each
                for each in reversed(self._books.records.values())
                if (each.outcomes or not settled) and (each.version_id == calibration.id or not own)
            )
            started = itertools.dropwhile(lambda each: due and not each.outcomes, wanted)
            return list(itertools.islice(started, most))[::-1]

    def version(self, calibration: Version, which: int | str) -> Version:
        if which in (calibration.id, calibration.summary.version):
            return calibration
        with self._books.lock:
            known = [each.version for each in self._books.ledgers.values()]
        found = [each for each in known if which in (each.id, each.summary.version)]
        if len(found) > 1:
            raise ConflictError(
                f"{len(found)} calibrations are version {which}, since they were made from the "
                "same one. Call this method on the one that you mean."
            )
        if not found:
            raise NotFoundError(
                f"There is no version {which} in memory. Keep the calibration that add_rows or "
                "recalibrate gives in a variable."
            )
        return found[0]

    def publish(self, version: Version) -> None:
        """The library has no names: a program serves from the calibration that it holds."""
