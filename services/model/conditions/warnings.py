"""Warn of the conditions' weak points, with one line for each kind."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tiltproof.schemas.messages import coded
from tiltproof.services.common.errors import listed, quoted, suggestion
from tiltproof.services.model.conditions.summaries import POOL_RARE, describe, shown, too_few
from tiltproof.services.model.conditions.terms import LevelTerms, ScalarTerms, Terms, VectorTerms
from tiltproof.services.model.expressions import Expression, column_reference
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import number_in, stray_text
from tiltproof.services.tables.dates import seconds_in
from tiltproof.solvers.problem import Floats

SENTENCES = {
    "numbers_as_text": "These columns are read as text, so each value is a level: {}. For linear "
    "terms, send numbers, or lists of them, without quotes and with null where one is missing. If "
    "levels are meant, wrap the column in category().",
    "constant_condition": "The condition {}. A row that differs gets an unbounded set, so drop the "
    "condition or add such rows.",
    "absent_level": "No calibration row has these levels that are named: {}.",
    "approximate": "The guarantee is approximate, because {}. Make such choices beforehand for an "
    "exact one.",
}


def condition_warnings(
    conditions: Sequence[Terms], table: Table, needed: int, weights: Floats | None = None
) -> list[str]:
    flat, small = [], []
    for terms in conditions:
        name = shown(terms.expression.text)
        summary = describe(terms, table, weights)
        if not (summary.rows or describe(terms, table).rows):
            flat.append(f"{name} is empty (false or zero on every calibration row)")
        elif _is_constant(terms, table):
            flat.append(f"{name} is constant (the same on every calibration row)")
        elif summary.levels is not None:
            few = [each for each in summary.levels if each.rows < needed]
            small += [(each.rows, f"the level {shown(each.tilt)}") for each in few]
        # A column of zeros and ones is a group in all but name.
        elif isinstance(terms, ScalarTerms) and np.isin(terms.values(table), (0, 1)).all():
            small += [(summary.rows, f"the group {name}")]
            small += [(summary.rows_outside, f"the complement of the group {name}")]
        elif summary.rows_outside:
            small.append((summary.rows, f"the part where {name} is not zero"))
    small = sorted(each for each in small if each[0] < needed)
    texts = list(filter(None, map(_read_as_text, conditions)))
    choices = [
        f"{shown(terms.expression.text)} takes {choice}"
        for terms in conditions
        for choice in terms.expression.choices
    ]
    return [
        *_worded("numbers_as_text", texts),
        *_worded("constant_condition", flat),
        *([_too_small(small, needed, "row" if weights is None else "cluster")] if small else []),
        *absent_level_warnings([terms.expression for terms in conditions], table),
        *_worded("approximate", choices),
    ]


def _worded(code: str, found: list[str]) -> list[str]:
    return [coded(code, SENTENCES[code].format(listed(found)))] if found else []


def _too_small(groups: list[tuple[int, str]], needed: int, unit: str) -> str:
    (rows, subject), *rest = groups
    first = too_few(subject[0].upper() + subject[1:], rows, needed, unit)
    others = listed([f"{subject} has {rows:,}" for rows, subject in rest])
    also = f" Also, {others}." if rest else ""
    return coded("small_group", f"{first}{also} Add {unit}s, merge groups, or " + POOL_RARE)


def _read_as_text(terms: Terms) -> str | None:
    """A bare column that became levels, though it looks meant as linear terms."""
    expression = terms.expression
    if not isinstance(terms, LevelTerms) or not expression.columns:
        return None
    if expression.text != column_reference(expression.columns[0]):
        return None
    names = [key[0] for key in terms.keys if key[0] not in (None, "", "true", "false")]
    numbers = sum(not math.isnan(number_in(name)) for name in names)
    lists = sum(str(name).startswith("[") and str(name).endswith("]") for name in names)
    if not 2 * max(numbers, lists) >= len(names) > 0:
        return None
    stray = stray_text(map(str, names))
    return shown(expression.text) + (f" (it holds {quoted(stray)})" if stray else "")


def _is_constant(terms: Terms, table: Table) -> bool:
    if isinstance(terms, ScalarTerms):
        return bool(np.ptp(terms.values(table)) == 0)
    if isinstance(terms, VectorTerms):
        return not np.ptp(terms.value.run(table), axis=0).any()
    return terms.width == 1 and isinstance(terms, LevelTerms) and not terms.pooled


def absent_level_warnings(expressions: Iterable[Expression], table: Table) -> list[str]:
    absent = [each for expression in expressions for each in _absent_levels(expression, table)]
    return _worded("absent_level", list(dict.fromkeys(absent)))


def _absent_levels(expression: Expression, table: Table) -> Iterator[str]:
    compared = expression.compared
    known = {
        column: dict.fromkeys(filter(None, table.column(column).levels().names))
        for column in {column for column, _ in compared}
    }
    for column, level in compared:
        if level and level not in known[column]:
            at = seconds_in(level)
            if math.isfinite(at) and (table.column(column).dates() == at).any():
                continue
            yield f"{quoted(level)} in {quoted(column)} ({suggestion(level, known[column])})"
