"""The rows of each group that some tilts make."""

from collections.abc import Iterable, Iterator

import numpy as np

from tiltproof.services.coverage.estimates import outside_names
from tiltproof.services.model.conditions import Tilts
from tiltproof.solvers.problem import Integers


def groups_in(conditions: Iterable[Tilts]) -> Iterator[tuple[str, Integers]]:
    """Each level, and the inside and outside of each group. Numbers make none."""
    for tilts in conditions:
        if tilts.codes is not None:
            order = np.argsort(tilts.codes, kind="stable")
            codes, firsts = np.unique(tilts.codes[order], return_index=True)
            for code, rows in zip(codes.tolist(), np.split(order, firsts[1:]), strict=False):
                if code >= 0:
                    yield tilts.names[code], rows
        elif are_groups(tilts):
            assert tilts.weights is not None
            inside, name = tilts.weights.ravel() == 1, tilts.names[0]
            for text, rows in ((name, inside), (outside_names(name)[0], ~inside)):
                if rows.any():
                    yield text, np.flatnonzero(rows)


def are_groups(tilts: Tilts) -> bool:
    if tilts.weights is None:
        return True
    return len(tilts.names) == 1 and bool(np.isin(tilts.weights, (0, 1)).all())
