"""Notice a cell that nearly spells a level which the conditions name.

Such a row is counted outside that level's group, and gets another group's set.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from tiltproof.services.common.errors import quoted
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.spelling import folded, one_slip_apart

REMEMBERED_CELLS, REMEMBERED_CHARACTERS = 20_000, 100
MOST_TYPED_LEVELS, SHORTEST_TYPED = 50, 4
"""A slip of the keyboard is sought only among a few named words, as short ones are all alike."""
COMMON_SHARE = 0.005
"""A spelling on this share of the calibration's rows is a level of its own."""


class Spellings:
    """Watches one column."""

    def __init__(self, state: dict[str, Any]) -> None:
        """`state` has the `column`, its `named` levels, and the `ordinary` ones close to those."""
        self.state, self.column = state, state["column"]
        self._plain = {*state["named"], *state["ordinary"]}
        self._named = {folded(level): level for level in state["named"] if level is not None}
        words = [each for each in self._named if each.isalpha() and len(each) >= SHORTEST_TYPED]
        self._words = words if len(words) <= MOST_TYPED_LEVELS else []
        self._remembered: dict[str | None, str] = {}

    @classmethod
    def learn(cls, name: str, named: Iterable[str | None], column: Column) -> "Spellings":
        blank = cls({"column": name, "named": list(dict.fromkeys(named)), "ordinary": []})
        codes, levels = column.levels()
        common = np.bincount(codes, minlength=len(levels)) >= max(COMMON_SHARE * len(codes), 2)
        ordinary = [
            level
            for level, is_common in zip(levels, common.tolist(), strict=True)
            if blank._note(level) and (is_common or not blank.respelt(level))
        ]
        return cls(blank.state | {"ordinary": ordinary})

    def respelt(self, level: str | None) -> str | None:
        """The named level that this one spells in another way."""
        named = None if level is None else self._named.get(folded(level))
        return None if level in self.state["named"] else named

    def notes(self, table: Table) -> dict[int, str]:
        cell = table.first_cell(self.column) if table.rows == 1 else None
        if type(cell) is str and (cell in self._plain or self._remembered.get(cell) == ""):
            return {}
        codes, levels = table.column(self.column).levels()
        notes = [self._remember(level) for level in levels]
        if not any(notes):
            return {}
        rows = np.flatnonzero(np.array(list(map(bool, notes)))[codes])
        return {
            row: notes[code] for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True)
        }

    def _remember(self, level: str | None) -> str:
        note = self._remembered.get(level)
        if note is None:
            note = self._note(level)
            short = len(level or "") <= REMEMBERED_CHARACTERS
            if short and len(self._remembered) < REMEMBERED_CELLS:
                self._remembered[level] = note
        return note

    def _note(self, level: str | None) -> str:
        """The note for a level, which is empty for an ordinary one."""
        if level in self._plain:
            return ""
        if level is None:
            return (
                f"The column {quoted(self.column)} is missing here, as it never was in the "
                "calibration, so this row counts as outside the groups that name its levels. "
                "Fill it in."
            )
        key = folded(level)
        if key not in self._named and key.isalpha():
            key = next((word for word in self._words if one_slip_apart(key, word)), key)
        if key not in self._named:
            return ""
        near = quoted(self._named[key])
        return (
            f"The column {quoted(self.column)} has {quoted(level)}, which is not {near}, so this "
            f"row counts as outside that group. If {near} is meant, send it as that text."
        )
