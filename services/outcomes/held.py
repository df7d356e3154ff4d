"""Notice that a table repeats rows which a version holds, and tell that from chance."""

from typing import NamedTuple

import numpy as np

from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.outcomes.repeats import fingerprints
from tiltproof.services.tables import Table

FEWEST_HELD, SMALLEST_SHARE, TIMES_CHANCE = 10, 0.02, 3
UNSEEN_TWINS = 4
"""Is added to the count of equal rows, since a few rows may have none by luck."""
MOST_OTHER_COLUMNS = 8


class _Held(NamedTuple):
    prints: Tokens
    chance: float
    """That a new row equals one of them."""

    @property
    def nbytes(self) -> int:
        return self.prints.nbytes


def count_held(version: Version, table: Table) -> int:
    """How many of the table's rows the version holds, or 0 if chance could explain them."""
    if table.rows < FEWEST_HELD:
        return 0
    needed = [name for name in version.labelled_columns if table.has([name])]
    shared = set(table.names) - set(needed)
    others = [
        each.name
        for each in version.findings.columns
        if each.name in shared and each.kind != "vector"
    ]
    names = [*needed, *others[:MOST_OTHER_COLUMNS]]
    held = version.derived(("held", *names), lambda: _held(version.stored_rows(), names, needed))
    count = int(np.count_nonzero(np.isin(_prints(table, names), held.prints)))
    share = SMALLEST_SHARE + TIMES_CHANCE * held.chance
    return count if count >= max(FEWEST_HELD, share * table.rows) else 0


def _held(stored: Table, names: list[str], needed: list[str]) -> _Held:
    prints, counts = np.unique(_prints(stored, names), return_counts=True)
    twins = (counts[counts > 1].sum() + UNSEEN_TWINS) / stored.rows
    # Row numbers make all rows differ, and yet come again in the next file.
    shares = np.unique(_prints(stored, needed), return_counts=True)[1] / stored.rows
    return _Held(prints, float(max(twins, shares @ shares)))


def _prints(table: Table, names: list[str]) -> Tokens:
    """A column that cannot be read counts as empty, since the request may not need it."""
    columns = {name: table.exactly(table.header(name)) for name in names}
    return fingerprints(Table(columns, table.rows))
