"""Find clusters that the user did not name: an id column, rows that agree, or copies of rows."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tiltproof.services.model.scores import Score
from tiltproof.services.model.suspects import wording
from tiltproof.services.model.suspects.copies import find_copies
from tiltproof.services.model.suspects.keys import find_key
from tiltproof.services.model.suspects.likeness import FEWEST_CLUSTERS, Errors
from tiltproof.services.model.suspects.panels import find_panel
from tiltproof.services.model.suspects.runs import find_runs
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Integers

MANY_COPIES, FEWEST_COPIES = 0.05, 10
"""Copies get a warning once they are this share of the rows, and this many."""


class Suspected(NamedTuple):
    codes: Integers
    """Each row's cluster, from 0. A row with a missing id is its own cluster."""
    column: str | None
    """The likely cluster column. None for copies, or for rows that agree in several columns."""
    warning: str
    """Empty for a few stray copies, which are only to be kept together."""


def find_clusters(table: Table, score: Score, grouped: Collection[str]) -> Suspected | None:
    """The likeliest clusters of valid rows. `grouped` are the columns that conditions read."""
    if table.rows < FEWEST_CLUSTERS:
        return None
    with np.errstate(all="ignore"):
        copies = find_copies(table, score)
        if copies is None:
            return _among_distinct(table, score, grouped)

        # Copies share their errors, so every column would seem to explain those.
        originals = np.unique(copies, return_index=True)[1]
        found = _among_distinct(table.take(originals), score, grouped)
    if found is not None:
        return found._replace(codes=found.codes[copies])
    many = table.rows - len(originals) >= max(MANY_COPIES * table.rows, FEWEST_COPIES)
    return Suspected(copies, None, wording.of_copies(copies) if many else "")


def _among_distinct(table: Table, score: Score, grouped: Collection[str]) -> Suspected | None:
    names = [
        name
        for name in table.names
        if name not in score.columns and table.exactly(name).kind != "vector"
    ]
    errors = Errors(table, score)
    key = find_key(table, names, errors, grouped)
    if key is not None and key.is_id:
        column = key.columns[0]
        return Suspected(key.codes, column, wording.of_column(column, key.codes))
    found = (
        find_runs(table, names, errors, grouped) or key or find_panel(table, names, errors, grouped)
    )
    if found is None:
        return None
    return Suspected(found.codes, None, wording.of_agreement(found.columns, found.codes))
