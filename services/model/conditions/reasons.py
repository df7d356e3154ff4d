"""Name the level or group that makes a row's set unbounded."""

from collections.abc import Iterator, Sequence

import numpy as np

from tiltproof.schemas.conditions import ConditionSummary
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.conditions.summaries import POOL_RARE, shown, too_few
from tiltproof.services.model.conditions.terms import UNSEEN, LevelTerms, ScalarTerms, Terms
from tiltproof.services.model.expressions import Key
from tiltproof.services.model.expressions.partitions import ColumnFactor
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Integers

_Causes = tuple[Integers, list[str | None]]
"""A code for each row asked about, and the sentence, if any, for each code."""


def explain(
    conditions: Sequence[Terms],
    table: Table,
    rows: Sequence[int],
    counts: list[ConditionSummary],
    needed: int,
    unit: str,
) -> list[str | None]:
    asked = np.array(rows, np.int64)
    found = np.full(len(asked), None, object)
    unexplained = np.ones(len(asked), np.bool_)
    for codes, sentences in _causes(conditions, table, asked, counts, needed, unit):
        fresh = unexplained & np.array([each is not None for each in sentences], np.bool_)[codes]
        found[fresh] = np.array(sentences, object)[codes[fresh]]
        unexplained &= ~fresh
        if not unexplained.any():
            break
    return list(found)


def _causes(
    conditions: Sequence[Terms],
    table: Table,
    rows: Integers,
    counts: list[ConditionSummary],
    needed: int,
    unit: str,
) -> Iterator[_Causes]:
    """Unseen levels first, since no number of rows elsewhere would mend them."""
    for terms in conditions:
        if isinstance(terms, LevelTerms) and not terms.pooled:
            yield _unseen(terms, table, rows)
    for terms, summary in zip(conditions, counts, strict=True):
        if isinstance(terms, LevelTerms):
            yield _small_levels(terms, table, rows, summary, needed, unit)
        elif isinstance(terms, ScalarTerms) and min(summary.rows, summary.rows_outside) < needed:
            yield _small_group(terms, table, rows, summary, needed, unit)


def _small_group(
    terms: ScalarTerms,
    table: Table,
    rows: Integers,
    summary: ConditionSummary,
    needed: int,
    unit: str,
) -> _Causes:
    name, group = shown(terms.expression.text), terms.value.group
    sentences: list[str | None] = [None, None]
    if group and summary.rows_outside < needed:
        sentences[0] = too_few(
            f"The complement of the group {name}", summary.rows_outside, needed, unit
        )
    if summary.rows < needed:
        subject = f"The group {name}" if group else f"The part where {name} is not zero"
        sentences[1] = too_few(subject, summary.rows, needed, unit)
    return (terms.values(table)[rows] != 0).astype(np.int64), sentences


def _small_levels(
    terms: LevelTerms,
    table: Table,
    rows: Integers,
    summary: ConditionSummary,
    needed: int,
    unit: str,
) -> _Causes:
    places = terms.places(table)[0]
    if terms.value.weight is not None:
        places = np.where(terms.value.weight.run(table) != 0, places, UNSEEN)
    used, codes = np.unique(places[rows], return_inverse=True)
    sentences: list[str | None] = []
    for place in used.tolist():
        level = summary.levels[place] if summary.levels and place != UNSEEN else None
        if level is None or level.rows >= needed:
            sentences.append(None)
        else:
            sentences.append(too_few(f"The level {shown(level.tilt)}", level.rows, needed, unit))
    return codes, sentences


def _unseen(terms: LevelTerms, table: Table, rows: Integers) -> _Causes:
    codes, keys, _ = terms.value.split(table)
    used, codes = np.unique(codes[rows], return_inverse=True)
    sentences: list[str | None] = []
    for key in map(keys.__getitem__, used.tolist()):
        if terms.place(key) != UNSEEN:
            sentences.append(None)
            continue
        cure = "Calibrate with such rows, or " + POOL_RARE
        if near := terms.alike(key):
            known = ", ".join(map(quoted, near))
            cure = f"It differs from the known level {known} only in case or spaces, or the like."
        sentences.append(f"No calibration row has {_described(terms, key)}. " + cure)
    return codes, sentences


def _described(terms: LevelTerms, key: Key) -> str:
    parts = []
    for factor, name in zip(terms.value.factors, key, strict=True):
        level = "a missing value" if name is None else f"the level {quoted(name)}"
        column = isinstance(factor, ColumnFactor) and f"in column {quoted(factor.column)}"
        parts.append(f"{level} {column or f'of {shown(factor.text)}'}")
    return " together with ".join(parts)
