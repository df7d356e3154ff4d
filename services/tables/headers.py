"""Find a file's header by a name that differs from it only in case or spaces, or by an alias."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping

from tiltproof.schemas.messages import cure
from tiltproof.services.common.errors import FaultPlace, InvalidError, quoted

_CURE = "or send " + cure("file.exact_headers", True) + "."


def _squeezed(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", name).casefold().split())


def _worded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split()).replace(" ", "_")


class Headers:
    """Remembers the name that each header was read by, so that two names never share a column."""

    def __init__(self, headers: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self._aliases = aliases or {}
        self.spellings: dict[str, str] = {}
        self._squeezed: dict[str, list[str]] = defaultdict(list)
        self._worded: dict[str, list[str]] = defaultdict(list)
        for header in headers:
            self._squeezed[_squeezed(header)].append(header)
            self._worded[_worded(header)].append(header)

    def matches(self, name: str) -> list[str]:
        """An underscore stands for a space only if no header matches without that."""
        name = self._aliases.get(name, name)
        return self._squeezed.get(_squeezed(name)) or self._worded.get(_worded(name), [])

    def claim(self, name: str) -> str:
        """The header that a name means, or the name itself if there is none."""
        found = self.matches(name)
        if not found:
            return self._aliases.get(name, name)
        if len(found) > 1:
            detail = (
                f"The headers {quoted(found[0])} and {quoted(found[1])} both match "
                f"{quoted(name)}. Rename one, " + _CURE
            )
        elif (first := self.spellings.setdefault(found[0], name)) != name:
            detail = (
                f"The names {quoted(first)} and {quoted(name)} both match the header "
                f"{quoted(found[0])}. Spell one column one way, give each its own column, " + _CURE
            )
        else:
            return found[0]
        raise InvalidError(detail, [FaultPlace(column=name, detail=detail)])
