"""What each name means, kept in step with the database.

A background chore asks for changes, so a lookup never waits. While the database is out of reach,
names keep their last meaning.
"""

import re
import threading
from collections.abc import Callable
from functools import lru_cache

from tiltproof.services.common.errors import COMPARED_NAMES, NotFoundError, quoted, suggestion
from tiltproof.services.server.storage import History, VersionStore

_REFERENCE = re.compile(r"(?P<name>[^@\x00]{1,100})(?:@(?P<version>[0-9]{1,9}))?")


class Names:
    def __init__(self, store: VersionStore, on_deleted: Callable[[str], None]) -> None:
        """`on_deleted` is told the id of each version that is seen to go."""
        self._store, self._on_deleted = store, on_deleted
        self._known: dict[str, History] = {}
        self._doubted: set[str] = set()
        self._seen = store.revision()
        self._lock = threading.Lock()

    def peek(self, name: str, version: int | None) -> str | None:
        """The id of that version, or of the published one, as far as this process knows."""
        history = self._known.get(name)
        return None if history is None or name in self._doubted else history.ids.get(version)

    def numbers(self, name: str) -> dict[str, int]:
        """The number of each of the name's versions, by its id."""
        ids = self._known.get(name, History(-1, {})).ids
        return {version_id: number for number, version_id in ids.items() if number is not None}

    def is_deleted(self, name: str, version: int) -> bool:
        """Whether a version that this process has seen is known to have gone."""
        history = self._known.get(name)
        return history is not None and name not in self._doubted and version not in history.ids

    def reload(self, name: str) -> None:
        doubted = name in self._doubted
        if history := self._store.history(name):
            self._learn(name, history)
        if doubted:
            self._doubted.discard(name)

    def doubt(self, name: str) -> None:
        """Stop trusting a name that has changed, and could not be read again."""
        self._doubted.add(name)

    def catch_up(self) -> None:
        revision = self._store.revision()
        if revision < self._seen:  # an older backup was restored
            self._known = {}
        elif revision > self._seen:
            for name, history in self._store.changes(self._seen).items():
                self._learn(name, history)
        self._seen = revision

    def _learn(self, name: str, history: History) -> None:
        with self._lock:
            old = self._known.get(name, History(-1, {}))
            if history.revision <= old.revision:
                return
            self._known[name] = history
        for version_id in set(old.ids.values()) - set(history.ids.values()):
            self._on_deleted(version_id)


@lru_cache(maxsize=1024)
def parse_reference(reference: str) -> tuple[str, int | None]:
    parts = _REFERENCE.fullmatch(reference)
    if parts is None:
        raise NotFoundError(
            f"{quoted(reference)} names no calibration. Write a name, or name@2 for a version."
        )
    return parts["name"], None if parts["version"] is None else int(parts["version"])


def not_found(store: VersionStore, reference: str) -> NotFoundError:
    name, version = parse_reference(reference)
    if known := store.versions(name):
        numbers = ", ".join(str(each.version) for each in known[-10:])
        if version is None:
            return NotFoundError(
                f"No version of {quoted(name)} is published. Publish one, or pin it, as in "
                f"{quoted(f'{name}@{known[-1].version}')}.",
                code="unpublished",
            )
        return NotFoundError(
            f"Calibration {quoted(name)} has no version {version}. Its latest are {numbers}."
        )
    others = [each.name for each in store.page(COMPARED_NAMES, 0)[0]]
    cure = suggestion(name, others) if others else "There are none yet: calibrate first."
    return NotFoundError(f"There is no calibration named {quoted(name)}. {cure}")
