"""Judge whether the valid rows of a sample can stand for all of it."""

import re

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.services.common.errors import quoted
from tiltproof.services.tables.columns import TEXTUAL, Column
from tiltproof.services.tables.faults import Faults
from tiltproof.solvers.problem import Integers, Mask

FEWEST_ROWS, HARMLESS_SHARE, MANY_SHARE = 10, 0.01, 0.1
"""Fewer invalid rows than the first two can hardly move coverage, and more than the last can."""
CHANCE = 1e-4
"""Rows that are invalid at random look unlike the others at most this often."""
MOST_ROWS, MOST_COLUMNS, MOST_LEVELS = 20_000, 100, 50
_MARKED_NUMBER = re.compile(r"\s*[^\w\s.,+-]+\s*-?[\d.,]+\s*|\s*-?[\d.,]+\s*[*+]+\s*")


def bias_of_skipping(faults: Faults) -> str | None:
    """Why leaving the invalid rows out would bias the others, if it would."""
    invalid, table = faults.rows, faults.table
    count = np.count_nonzero(invalid)
    if count < max(FEWEST_ROWS, HARMLESS_SHARE * table.rows):
        return None
    if count > MANY_SHARE * table.rows:
        return f"they are {count / table.rows:.0%} of all rows"
    rows = np.random.default_rng(0).permutation(table.rows)[:MOST_ROWS]
    names = table.names[:MOST_COLUMNS]
    for name in names:
        column = table.exactly(name)
        if column.kind == "vector":
            continue
        if _has_marked_numbers(column, np.flatnonzero(invalid)):
            return f"their numbers in {quoted(name)} bear a mark, which was given for a reason"
        if _chance_of_difference(column, rows, invalid) < CHANCE / len(names):
            return f"they are unlike the other rows in {quoted(name)}"
    return None


def refuse_sample(faults: Faults) -> None:
    """Refuse the invalid rows of a sample. Skipping is offered only where it would do no harm."""
    if faults and (bias := bias_of_skipping(faults)):
        faults.refuse(f"Mend the data. Leaving those rows out would bias the rest, since {bias}.")
    faults.refuse()


def _has_marked_numbers(column: Column, invalid: Integers) -> bool:
    """As in `>100` or `*0.713`, where the mark depends on the value."""
    if np.isnan(column.numbers()).all():
        return False
    unread = invalid[np.isnan(column.numbers()[invalid]) & ~column.missing()[invalid]]
    cells = [str(column.cell(row)) for row in unread[: 10 * FEWEST_ROWS].tolist()]
    return sum(bool(_MARKED_NUMBER.fullmatch(cell)) for cell in cells) >= FEWEST_ROWS


def _chance_of_difference(column: Column, rows: Integers, invalid: Mask) -> float:
    """The p-value of a test that the cells which can be read are alike in both kinds of row."""
    values = column.dates() if column.kind == "date" else column.numbers()
    if column.kind in TEXTUAL and np.isnan(values).all():
        return _chance_by_level(column, rows[~column.missing()[rows]], invalid)
    rows = rows[np.isfinite(values[rows])]
    inside, outside = values[rows[invalid[rows]]], values[rows[~invalid[rows]]]
    if min(len(inside), len(outside)) < FEWEST_ROWS:
        return 1.0
    return float(scipy.stats.ks_2samp(inside, outside, method="asymp").pvalue)


def _chance_by_level(column: Column, rows: Integers, invalid: Mask) -> float:
    codes, marked = column.levels().codes[rows], invalid[rows]
    if not marked.any():
        return 1.0
    totals = np.bincount(codes)
    common = np.argsort(-totals)[:MOST_LEVELS]
    found = np.bincount(codes, marked)[common]
    chances = scipy.stats.hypergeom.sf(found - 1, len(rows), marked.sum(), totals[common])
    return float(chances.min()) * len(common)
