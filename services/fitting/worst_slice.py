"""The coverage of a table's worst slice, measured on rows that played no part in choosing it."""

import numpy as np

from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.roles import holds_dates
from tiltproof.solvers.problem import Floats, Integers

SMALLEST_SHARE, FEWEST_ROWS = 0.05, 16
FEW_VALUES = 10
HALVINGS = 10


def worst_slices(
    table: Table,
    names: list[str],
    prediction: Floats,
    covered: Floats,
    clusters: Integers | None = None,
) -> list[float | None]:
    """For each row of `covered`, the coverage of the slice that is worst on the other half.

    The slices are the levels and fifths of those columns, and the tenths of the prediction, that
    hold a twentieth of the rows. The figure is the mean over several halvings, which keep
    clusters whole.
    """
    members = []
    for codes in [_parts(prediction, 10), *(_codes(table, name) for name in names)]:
        counts = np.bincount(codes)
        large = np.flatnonzero(counts >= max(SMALLEST_SHARE * table.rows, FEWEST_ROWS))
        members += [codes == code for code in large.tolist()]
    if not members:
        return [None] * len(covered)
    slices, rng, found = np.array(members, np.float32), np.random.default_rng(0), []
    for _ in range(HALVINGS):
        half = rng.permutation(table.rows) % 2 == 0
        half = half if clusters is None else half[clusters]
        shares = [
            slices @ (covered * part).T.astype(np.float32) / np.maximum(slices @ part, 1)[:, None]
            for part in (half, ~half)
        ]
        for chosen, measured in (shares, shares[::-1]):
            found.append(measured[chosen.argmin(axis=0), np.arange(len(covered))])
    return [float(each) for each in np.mean(found, axis=0)]


def _codes(table: Table, name: str) -> Integers:
    column = table.column(name)
    if holds_dates(column):
        return _parts(column.dates(), 5)
    return column.levels().codes if column.kind in TEXTUAL else _parts(column.numbers(), 5)


def _parts(values: Floats, count: int) -> Integers:
    """Each row's quantile bin, or its value's place if there are few. Gaps have their own."""
    known = np.isfinite(values)
    edges = np.unique(values[known])[1:]
    if len(edges) >= FEW_VALUES:
        edges = np.quantile(values[known], np.arange(1, count) / count)
    return np.where(known, np.searchsorted(edges, values, "right"), len(edges) + 1)
