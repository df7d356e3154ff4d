"""Find the people of a panel whose rows are in any order and have no id.

A person appears once in each wave, such as a year. So the rows that agree in what a person keeps,
such as their sex, or their age less the year, share a wave less often than chance would have it.
The shortfall counts the pairs of rows that belong to one person.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tiltproof.services.common.draws import Tokens, mixed
from tiltproof.services.model.suspects.cells import chance_of_tie, codes_of, sizes_of, tokens_of
from tiltproof.services.model.suspects.likeness import Errors, Found, are_small_and_many
from tiltproof.services.model.suspects.names import names_waves, tells_time
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import NumberColumn

MOST_ROWS, MOST_WAVES, MOST_COLUMNS = 20_000, 30, 30
SURE = 3.5
"""The shortfall that starts a search, in standard deviations."""
KEPT = 0.85
"""A column is added only if this share of a person's pairs agree in it."""
PURE = 0.3
"""At least this share of the pairs in a cluster must belong to one person."""
LEAST, DEVIATIONS = 0.25, 5.0


class Key(NamedTuple):
    tokens: Tokens
    columns: list[str]
    own_pairs: float
    """About how many pairs of rows agree in the key and belong to one person."""
    purity: float
    """Their share of all the pairs that agree in it."""
    deviations: float


class Waves:
    def __init__(self, column: NumberColumn) -> None:
        self.numbers = column.numbers()
        self._tokens = tokens_of(column)
        self._chance = chance_of_tie(self._tokens)

    def key(self, tokens: Tokens, columns: list[str]) -> Key:
        tokens = mixed(tokens)
        pairs = _pairs(tokens)
        expected = self._chance * pairs
        if expected == 0:
            return Key(tokens, columns, 0.0, 0.0, 0.0)
        shortfall = expected - _pairs(tokens + self._tokens)
        deviation = (expected * (1 - self._chance)) ** 0.5
        return Key(
            tokens, columns, shortfall / self._chance, shortfall / expected, shortfall / deviation
        )


def find_panel(
    table: Table, names: list[str], errors: Errors, grouped: Collection[str]
) -> Found | None:
    wave = next((name for name in names if _holds_waves(table, name)), None)
    if wave is None:
        return None
    waves = Waves(NumberColumn(table.exactly(wave).numbers()))
    others = [name for name in names if name != wave and not tells_time(name, table.exactly(name))]
    parts = [part for name in others[:MOST_COLUMNS] if (part := _kept_form(table, name, waves))]
    sure = [part for part in parts if part.deviations >= SURE]
    if not sure:
        return None

    key = _refined(max(sure, key=lambda part: part.deviations), parts, waves)
    codes = codes_of(key.tokens)
    sizes = np.bincount(codes)
    if len(key.columns) < 2 or key.purity < PURE or not are_small_and_many(sizes):
        return None
    levels = [len(sizes_of(tokens_of(table.exactly(name)))) for name in names if name in grouped]
    if any(name in grouped for name in key.columns) and 2 * max(levels) > len(sizes):
        return None
    if not any(each.exceeds(LEAST, DEVIATIONS) for each in errors.likeness(codes)):
        return None
    return Found(codes, key.columns)


def _holds_waves(table: Table, name: str) -> bool:
    column = table.exactly(name)
    if table.rows > MOST_ROWS or not names_waves(name) or not isinstance(column, NumberColumn):
        return False
    return 2 <= len(sizes_of(tokens_of(column))) <= MOST_WAVES


def _kept_form(table: Table, name: str, waves: Waves) -> Key | None:
    """The column as it is, or less the wave, whichever a person is likelier to keep."""
    column = table.exactly(name)
    plain = waves.key(tokens_of(column), [name])
    if plain.deviations == 0:
        return None
    if not isinstance(column, NumberColumn):
        return plain
    shifted = waves.key(tokens_of(NumberColumn(column.numbers() - waves.numbers)), [name])
    return shifted if shifted.deviations >= max(SURE, plain.deviations) else plain


def _refined(key: Key, parts: list[Key], waves: Waves) -> Key:
    """Add columns for as long as they part different people, and not one person's rows."""
    while True:
        parts = [part for part in parts if part.columns[0] not in key.columns]
        tried = [waves.key(key.tokens * np.uint64(3) + p.tokens, p.columns) for p in parts]
        better = [
            each
            for each in tried
            if each.own_pairs >= KEPT * key.own_pairs and each.purity > 1.05 * key.purity
        ]
        if not better:
            return key
        best = max(better, key=lambda each: each.own_pairs * each.purity)
        key = best._replace(columns=[*key.columns, *best.columns])


def _pairs(tokens: Tokens) -> float:
    sizes = sizes_of(tokens)
    return float(sizes @ (sizes - 1)) / 2
