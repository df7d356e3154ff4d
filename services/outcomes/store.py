"""Where outcomes are kept: in memory for the library, or in a server's database."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, Protocol

from tiltproof.schemas.monitor import OutcomesReply
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.groups import Tallies
from tiltproof.solvers.problem import Mask


class Judged(NamedTuple):
    """What one report changes."""

    reply: OutcomesReply
    tallies: Tallies | None
    """What the report adds. None if every outcome was a repeat."""
    fingerprints: Tokens
    """Those of the outcomes that are new, to be remembered."""
    adaptation: Adaptation | None
    """The next step of a calibration that adapts, unless every outcome was a repeat."""


Judge = Callable[[repeats.Known], Judged]


class OutcomeStore(Protocol):
    def add(self, calibration: Version, judge: Judge) -> OutcomesReply:
        """Judge a report at the latest step, while no other is written, and keep all or nothing."""

    def tallies(self, calibration: Version) -> Tallies | None: ...


class OutcomesInMemory:
    """Those of one calibration."""

    def __init__(self, tallies: Tallies | None = None, fingerprints: Tokens = repeats.NONE) -> None:
        self._tallies, self._fingerprints, self._lock = tallies, fingerprints, threading.Lock()

    @contextmanager
    def held(self) -> Iterator[tuple[Tallies | None, Tokens]]:
        """All that it remembers, while no report can be written."""
        with self._lock:
            yield self._tallies, self._fingerprints

    def add(self, calibration: Version, judge: Judge) -> OutcomesReply:
        with self._lock:
            judged = judge(self._known)
            if (new := judged.tallies) is not None:
                self._tallies = new if self._tallies is None else self._tallies.plus(new)
            self._fingerprints = repeats.remember(self._fingerprints, judged.fingerprints)
            calibration.advance(judged.adaptation)
        return judged.reply

    def tallies(self, calibration: Version) -> Tallies | None:
        return self._tallies

    def _known(self, asked: Tokens) -> Mask:
        return repeats.among(asked, self._fingerprints)
