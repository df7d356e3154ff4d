"""Find copies of rows, and tell them from rows that are equal by chance.

Rows that have the same inputs by chance often differ in their outcomes. Copies never do.
"""

import numpy as np

from tiltproof.services.common.draws import Tokens
from tiltproof.services.model.scores import Score
from tiltproof.services.model.suspects.cells import EVERY, Rows, joined, sizes_of, tokens_of
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.columns import Column, NumberColumn
from tiltproof.solvers.problem import Integers

SAMPLE = 20_000
WORTH_A_PASS = 0.01
"""In a large table, a smaller share of copies than this is not looked for."""
CONVINCING = 8.0
"""Chance must have been expected to give this many equal inputs with different outcomes."""
TOLERATED = 0.2
"""Up to this share of those may be seen beside real copies."""
FEWEST_ORIGINALS, SAME_COUNT = 15, 0.9


def find_copies(table: Table, score: Score) -> Integers | None:
    """Each row's original, numbered in order of appearance, or None if there are no copies."""
    scored = joined([tokens_of(table.column(name)) for name in score.columns], table.rows)
    if table.rows > 2 * SAMPLE:
        # A sample that is chosen by the cells holds all of a row's copies, or none.
        rows = np.flatnonzero(scored < np.uint64(2**64 // table.rows * SAMPLE))[: 2 * SAMPLE]
        codes = _copies_among(table, score, rows, scored[rows])
        if codes is None or codes.max() + 1 > (1 - WORTH_A_PASS) * len(rows):
            return None
    return _copies_among(table, score, EVERY, scored)


def _copies_among(table: Table, score: Score, rows: Rows, scored: Tokens) -> Integers | None:
    count = len(scored)
    if len(sizes_of(scored)) >= count:
        return None
    features = []
    for name in table.names:
        if name not in score.columns:
            tokens = tokens_of(table.exactly(name), rows)
            if not _labels_rows(table.exactly(name), tokens):
                features.append(tokens)
    outputs = [tokens_of(table.column(name), rows) for name in score.inputs]
    inputs = joined([*features, *outputs], count)
    whole = joined([inputs, scored], count)
    if len(sizes_of(whole)) == count:
        return None

    _, firsts, codes = np.unique(whole, return_index=True, return_inverse=True)
    originals = np.sort(firsts)
    codes = np.searchsorted(originals, firsts)[codes]
    sizes = np.bincount(codes)
    if _repeated_alike(sizes):
        return codes
    mixed = len(originals) - len(sizes_of(inputs[originals]))
    if mixed > TOLERATED * np.count_nonzero(sizes > 1):
        return None
    expected = _mixed_by_chance(table, score, np.arange(table.rows)[rows][originals], sizes)
    if mixed > TOLERATED * expected:
        return None
    fine = sum(2 * len(sizes_of(each[originals])) > len(originals) for each in features)
    measured = fine >= 2 and len(originals) >= FEWEST_ORIGINALS
    return codes if expected >= CONVINCING or measured else None


def _labels_rows(column: Column, tokens: Tokens) -> bool:
    """Whether a column is a row number, a key or a time of arrival, in which copies may differ."""
    if column.kind == "vector":
        return False
    if isinstance(column, NumberColumn):
        first = tokens[:100].view(np.float64)
        if (first != np.floor(first)).any():
            return False
    return len(sizes_of(tokens[:1000])) == len(tokens[:1000]) and sizes_of(tokens).max() == 1


def _repeated_alike(sizes: Integers) -> bool:
    """Whether nearly every row appears the same number of times, which chance does not do."""
    tally = np.bincount(sizes)
    usual = int(tally.argmax())
    return usual > 1 and tally[usual] >= max(FEWEST_ORIGINALS, SAME_COUNT * len(sizes))


def _mixed_by_chance(table: Table, score: Score, originals: Integers, sizes: Integers) -> float:
    """How many repeated rows would have met another outcome, had their repeats been new draws.

    The rows with the nearest output of the model stand in for those draws.
    """
    columns = {name: table.column(name).take(originals) for name in score.columns}
    signal = score.signals(score.read(Faults(Table(columns, len(originals)))))[0]
    order = np.argsort(signal, kind="stable")
    outcomes = joined([tokens_of(columns[name]) for name in score.targets], len(originals))[order]
    sizes, differs = sizes[order], np.zeros(len(order), np.bool_)
    for repeat, step in enumerate((1, -1, 2, -2), start=1):
        differs |= (sizes > repeat) & (outcomes != np.roll(outcomes, step))
    return float(differs.sum())
