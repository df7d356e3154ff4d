"""What a store of outcomes and records offers. It is memory in the library, or else a database."""

from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import Future
from typing import NamedTuple, Protocol, TypeVar

from pydantic import BaseModel

from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.outcomes.groups import Tallies
from tiltproof.solvers.problem import Floats, Mask

LISTED_REPORTS = 100
"""A name's latest reports, which are listed and can be undone."""
UNDONE_STEPS = 10
"""How many of them a version that adapts can go back, since each keeps a whole state."""

Told = TypeVar("Told", bound=BaseModel)


class NewRecords(NamedTuple):
    """The answered rows of one request."""

    calibration: Version
    operation: str
    contents: Mapping[tuple[str, int], bytes]
    """By the id and a hash of the inputs: the request's fields, the row and its result, as JSON."""


class StoredRecord(NamedTuple):
    number: int
    """It grows with the time of serving."""
    version_id: str
    id: str
    operation: str
    served_at: float
    content: bytes
    outcomes: bytes | None
    """Every outcome that it was given, as JSON. The last one counts."""


class LogEntry(NamedTuple):
    """What one report did to one version."""

    report: int
    version_id: str
    version: int
    created_at: float
    recorded: bool
    counted: int
    judged: int
    covered: float
    digest: str
    corrects: list[int]
    """The earlier reports whose outcomes it replaced."""
    stepped: bool
    undone: bool = False
    undoable: bool = True


class Ledger(Protocol):
    """One version's outcomes. Setting sums to None removes them."""

    def known(self, asked: Tokens) -> Mask: ...
    def remember(self, new: Tokens) -> None: ...
    def forget(self, gone: Tokens) -> None: ...
    def hour(self, hour: int) -> Floats | None: ...
    def set_hour(self, hour: int, sums: Floats | None) -> None: ...
    def apart(self, report: int) -> Floats | None:
        """The sums of a report that had no time, while it is among the latest."""

    def add_apart(self, report: int, hour: int, sums: Floats) -> None: ...
    def set_apart(self, report: int, sums: Floats | None) -> None: ...
    def set_adaptation(self, adaptation: Adaptation) -> None: ...


class Books(Protocol):
    """One name's outcomes, while nobody else can change them."""

    def ledger(self, version: Version) -> Ledger:
        """This also brings a version that adapts to its latest step."""

    def log(self) -> list[LogEntry]:
        """Oldest first."""

    def next_report(self) -> int: ...
    def note(self, entry: LogEntry, undo: bytes) -> None: ...
    def take_undo(self, entry: LogEntry) -> bytes:
        """What `note` was given. The entry counts as undone from now on."""

    def with_ids(self, ids: Collection[str]) -> list[StoredRecord]: ...
    def numbered(self, numbers: Sequence[int]) -> list[StoredRecord]: ...
    def set_outcomes(self, version: Version, outcomes: Mapping[int, bytes | None]) -> None: ...
    def erase(self, ids: Collection[str]) -> int: ...


class OutcomeStore(Protocol):
    """A calibration stands for every version of its name, except in `tallies` and `recent`."""

    def change(
        self, calibration: Version, work: Callable[[Books], Told], reply: type[Told], keep: bool
    ) -> Told:
        """Keep all of the work or nothing. It must write last, and only if `keep` is true."""

    def tallies(self, calibration: Version) -> Tallies | None: ...
    def log(self, calibration: Version) -> list[LogEntry]: ...

    def record(self, new: NewRecords) -> Future[None]:
        """Done once they are safe. Until a record is settled, a repeat replaces its content."""

    def with_ids(self, calibration: Version, ids: Collection[str]) -> list[StoredRecord]: ...
    def recent(
        self, calibration: Version, most: int, settled: bool, own: bool = False, due: bool = False
    ) -> list[StoredRecord]:
        """The latest records, oldest first.

        With `own` they are this version's, and with `due` none is newer than the last settled one.
        """

    def version(self, calibration: Version, which: int | str) -> Version:
        """Another version of the name, by its number or its id."""

    def publish(self, version: Version) -> None: ...
