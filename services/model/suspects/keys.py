"""Find a column whose values are many, repeat, and explain the errors."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from tiltproof.services.common.draws import Tokens, position_tokens, uniforms
from tiltproof.services.model.suspects.cells import (
    chance_of_tie,
    codes_of,
    joined,
    sizes_of,
    tokens_of,
)
from tiltproof.services.model.suspects.likeness import (
    FEWEST_CLUSTERS,
    LARGEST_CLUSTER,
    Errors,
    Found,
    are_small_and_many,
    typical_size,
)
from tiltproof.services.model.suspects.names import names_ids, names_units, tells_time
from tiltproof.services.tables import Column, Table
from tiltproof.services.tables.columns import NumberColumn
from tiltproof.services.tables.roles import LONG
from tiltproof.solvers.problem import Floats, Integers

LARGE = 40_000
"""The columns of a larger table are first tried on a sample."""
FEWEST_SHARING = 0.2
"""At least this share of the rows must have a companion."""
LEAST, DEVIATIONS = 0.15, 4.5
"""The intraclass correlation that is needed, and how far beyond chance it must be."""
LEAST_IF_NAMED, DEVIATIONS_IF_NAMED = 0.05, 3.0
LEAST_IF_MEASURED, SHARING_IF_MEASURED = 0.3, 0.8
"""More is asked of numbers that look measured, since those also tie in independent rows."""


class Candidate(NamedTuple):
    name: str
    codes: Integers
    is_id: bool
    named: bool
    explained: float
    """The share of the errors' variance, over all rows, that its clusters account for."""


def find_key(
    table: Table, names: list[str], errors: Errors, grouped: Collection[str]
) -> Found | None:
    """Clusters by an id if there is one, or else by a measurement that others go with."""
    tried = [name for name in names if not tells_time(name, table.exactly(name))]
    if table.rows > LARGE:
        tried = _promising(table, tried, errors)
    found = [each for name in tried if (each := _judge(name, table.exactly(name), errors))]
    # What goes with a condition's column comes back in new rows, as that column's levels do.
    known = [each.codes for each in found if each.name in grouped]
    found = [each for each in found if not any(_decides(own, each.codes) for own in known)]
    if not found:
        return None
    if ids := [each for each in found if each.is_id]:
        best = _best(ids)
        return Found(best.codes, [best.name], is_id=True)
    best = _best(found)
    columns = [best.name, *_going_with(best, table, names)]
    tokens = [best.codes.astype(np.uint64), *(tokens_of(table.exactly(n)) for n in columns[1:])]
    codes = codes_of(joined(tokens, table.rows))
    # Two clusters may have the same measurement, but they never have the same id.
    if codes.max() == best.codes.max() and _whole(table.exactly(best.name).numbers()):
        return Found(best.codes, [best.name], is_id=True)
    return Found(codes, columns) if len(columns) >= 3 else None


def _promising(table: Table, names: list[str], errors: Errors) -> list[str]:
    """The columns that pass on a sample, which holds some 300 pairs even if clusters are pairs."""
    draws = uniforms(0, "suspects", position_tokens(int(25 * math.sqrt(table.rows))))
    rows = np.unique((draws * table.rows).astype(np.int64))
    sampled, passed = errors.take(rows), []
    for name in names:
        tokens = tokens_of(table.exactly(name), rows)
        sizes = sizes_of(tokens)
        largest = 3 + 2 * LARGEST_CLUSTER * len(rows) / table.rows
        if len(rows) - len(sizes) < FEWEST_CLUSTERS or np.median(sizes) > largest:
            continue
        codes = _with_missing_apart(table.exactly(name).take(rows))
        if any(each.exceeds(LEAST_IF_NAMED, 2.0) for each in sampled.likeness(codes)):
            passed.append(name)
    return passed


def _judge(name: str, column: Column, errors: Errors) -> Candidate | None:
    sizes = sizes_of(tokens_of(column)[~column.missing()])
    sharing = sizes[sizes > 1].sum() / len(column)
    if sharing < FEWEST_SHARING or not _could_be_clusters(name, sizes):
        return None
    named = names_ids(name)
    codes = _with_missing_apart(column)
    least, deviations = (LEAST_IF_NAMED, DEVIATIONS_IF_NAMED) if named else (LEAST, DEVIATIONS)
    alike = [each for each in errors.likeness(codes) if each.exceeds(least, deviations)]
    is_id = True
    if alike and _holds_numbers(column) and not named:
        is_id = _assigned(column.numbers())
        if not is_id and sharing < SHARING_IF_MEASURED:
            return None
        least = least if is_id else LEAST_IF_MEASURED
        alike = [each for each in alike if each.exceeds(least, deviations, ordered=True)]
    if not alike:
        return None
    return Candidate(name, codes, is_id, named, sharing * max(each.correlation for each in alike))


def _could_be_clusters(name: str, sizes: Integers) -> bool:
    """Patients are clusters even if they are as few, and have as many rows, as stores."""
    if names_units(name) and np.count_nonzero(sizes > 1) >= FEWEST_CLUSTERS:
        return typical_size(sizes) <= 2 * LARGEST_CLUSTER
    return are_small_and_many(sizes)


def _with_missing_apart(column: Column) -> Integers:
    """Codes from 0, in the order of the values if they are numbers."""
    missing = column.missing()
    values: Floats | Tokens = tokens_of(column)
    if _holds_numbers(column):
        numbers = column.numbers()
        # Ids that are too long for a float, or have stray text among them, are kept as text.
        if isinstance(column, NumberColumn) or (np.abs(numbers[~missing]) < 2**53).all():
            values = numbers
    distinct, present = np.unique(values[~missing], return_inverse=True)
    codes = np.empty(len(column), np.int64)
    codes[~missing] = present
    codes[missing] = len(distinct) + np.arange(np.count_nonzero(missing))
    return codes


def _assigned(numbers: Floats) -> bool:
    """Whether numbers look handed out. A measurement's values and their counts bunch up."""
    numbers = numbers[np.isfinite(numbers)]
    if len(numbers) < FEWEST_CLUSTERS or not _whole(numbers):
        return False
    distinct, counts = np.unique(numbers, return_counts=True)
    in_runs = np.count_nonzero(np.diff(numbers)) < 1.02 * len(distinct)
    same_size = np.mean(counts == np.median(counts)) > 0.8
    long = distinct[0] >= LONG and distinct[-1] < 10 * distinct[0] and (distinct % 10).any()
    if in_runs or same_size or long:
        return True
    position = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    stray = np.abs(position - (np.cumsum(counts) - counts / 2) / len(numbers)).max()
    return bool(stray < 0.05 + 1.2 / math.sqrt(len(distinct)))


def _holds_numbers(column: Column) -> bool:
    return column.kind == "number" and not column.doubtful


def _whole(numbers: Floats) -> bool:
    return not (np.floor(numbers) < numbers).any()


def _best(candidates: list[Candidate]) -> Candidate:
    """Of those that explain about the most, an id by name, and then the finest."""
    most = max(each.explained for each in candidates)
    close = [each for each in candidates if each.explained >= 0.7 * most]
    return max(close, key=lambda each: (each.named, each.codes.max()))


def _decides(codes: Integers, others: Integers) -> bool:
    """Whether the rows that share a code always share the other one."""
    seen = np.empty(codes.max() + 1, np.int64)
    seen[codes] = others
    return bool((seen[codes] == others).all())


def _going_with(key: Candidate, table: Table, names: list[str]) -> list[str]:
    """The other columns that seldom change inside a cluster, and do change between neighbours."""
    order = np.argsort(key.codes, kind="stable")
    inside = np.diff(key.codes[order]) == 0
    found = []
    for name in names:
        tokens = tokens_of(table.exactly(name), order)
        changes = tokens[1:] != tokens[:-1]
        by_chance = 1 - chance_of_tie(tokens)
        steady = changes[inside].mean() <= 0.25 * by_chance
        unrelated = changes[~inside].mean() >= 0.6 * by_chance
        if name != key.name and by_chance > 0.1 and steady and unrelated:
            found.append(name)
    return found
