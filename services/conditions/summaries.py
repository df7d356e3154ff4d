"""Describe conditions on a calibration's rows, and warn of their weak points."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tiltproof.schemas.conditions import ConditionSummary, LevelSummary
from tiltproof.services.conditions.terms import UNSEEN, LevelTerms, ScalarTerms, Terms, VectorTerms
from tiltproof.services.errors import quoted, suggestion
from tiltproof.services.expressions import Key, column_reference
from tiltproof.services.tables import Table
from tiltproof.services.tables.columns import number_in

LISTED_PER_CONDITION = 10
LISTED_WARNINGS = 50
SHOWN_CHARACTERS = 120
POOL = "(other)"


def shown(expression: str) -> str:
    """An expression as a short piece of a message."""
    cut = expression[:SHOWN_CHARACTERS] + "…" * (len(expression) > SHOWN_CHARACTERS)
    return "`" + "".join(each if each.isprintable() else " " for each in cut) + "`"


def too_few(subject: str, rows: int, needed: int) -> str:
    plural = "" if rows == 1 else "s"
    return f"{subject} has {rows:,} calibration row{plural}, and a finite set needs {needed:,}."


def describe(terms: Terms, table: Table) -> ConditionSummary:
    summary = ConditionSummary(
        expression=terms.expression.source.text,
        kind="levels",
        features=terms.width,
        rows=0,
        rows_outside=0,
    )
    if isinstance(terms, LevelTerms):
        summary.levels = _levels(terms, table)
        summary.rows = sum(level.rows for level in summary.levels)
    elif isinstance(terms, VectorTerms):
        summary.kind = "vector"
        summary.rows = int(terms.value.run(table).any(axis=1).sum())
    elif isinstance(terms, ScalarTerms):
        summary.kind = "group" if terms.value.group else "number"
        summary.rows = int(np.count_nonzero(terms.values(table)))
    summary.rows_outside = table.rows - summary.rows
    return summary


def _levels(terms: LevelTerms, table: Table) -> list[LevelSummary]:
    places = terms.places(table)[0]
    counted = places != UNSEEN
    if terms.value.weight is not None:
        counted &= terms.value.weight.run(table) != 0
    counts = np.bincount(places[counted], minlength=terms.count).tolist()
    labels = [*map(_label, terms.keys), *[POOL] * terms.pooled]
    return [
        LevelSummary(level=label, tilt=tilt, rows=rows)
        for label, tilt, rows in zip(labels, terms.names(), counts, strict=True)
    ]


def _label(key: Key) -> str | None:
    if len(key) == 1:
        return key[0]
    return ", ".join("(missing)" if name is None else name for name in key)


def warnings(conditions: Sequence[Terms], table: Table, needed: int) -> list[str]:
    found: list[str] = []
    for terms in conditions:
        found += _read_as_text(terms)
        found += _sizes(terms, table, needed)
        found += _absent_levels(terms, table)
    if (more := len(found) - LISTED_WARNINGS) > 0:
        found[LISTED_WARNINGS:] = [f"{more:,} more warnings about the conditions are not shown."]
    return found + [
        f"The condition {shown(terms.expression.text)} takes {choice}, so its guarantee is "
        "approximate. Make that choice beforehand for an exact one."
        for terms in conditions
        for choice in terms.expression.choices
    ]


def _read_as_text(terms: Terms) -> Iterator[str]:
    """A bare column that became levels, though it looks meant as linear terms."""
    expression = terms.expression
    if not isinstance(terms, LevelTerms) or not expression.columns:
        return
    if expression.text != column_reference(expression.columns[0]):
        return
    names = [key[0] for key in terms.keys if key[0] not in (None, "", "true", "false")]
    numbers = sum(not math.isnan(number_in(name)) for name in names)
    lists = sum(str(name).startswith("[") and str(name).endswith("]") for name in names)
    if 2 * numbers >= len(names) > 0:
        cure = "For a linear term, send numbers without quotes, and null where one is missing."
    elif 2 * lists >= len(names) > 0:
        cure = "For a vector, send lists of numbers of one length, without quotes."
    else:
        return
    yield (
        f"The column {shown(expression.text)} is read as text, so each value is a level. {cure} "
        f"If levels are meant, write {shown(f'category({expression.text})')}."
    )


def _sizes(terms: Terms, table: Table, needed: int) -> Iterator[str]:
    summary, name = describe(terms, table), shown(terms.expression.text)
    if not summary.rows:
        yield (
            f"The condition {name} is empty: it is false or zero on every calibration row. "
            "A row on which it is not gets an unbounded set."
        )
    elif _is_constant(terms, table):
        yield (
            f"The condition {name} is constant: it is the same on every calibration row. "
            "A row on which it differs gets an unbounded set."
        )
    elif summary.levels is not None:
        small = sorted((each.rows, each.tilt) for each in summary.levels if each.rows < needed)
        for rows, tilt in small[:LISTED_PER_CONDITION]:
            cure = "Add rows, merge it with others, or pool rare levels with min_count."
            yield f"{too_few(f'The level {shown(tilt)}', rows, needed)} {cure}"
        if (more := len(small) - LISTED_PER_CONDITION) > 0:
            yield f"{more:,} more levels of {name} have fewer than the {needed:,} rows they need."
    else:
        # A column of zeros and ones is a group in all but name.
        group = isinstance(terms, ScalarTerms) and np.isin(terms.values(table), (0, 1)).all()
        if summary.rows < needed and summary.rows_outside:
            subject = f"The group {name}" if group else f"The part where {name} is not zero"
            yield f"{too_few(subject, summary.rows, needed)} Add rows, or widen it."
        if group and summary.rows_outside < needed:
            subject = f"The complement of the group {name}"
            yield f"{too_few(subject, summary.rows_outside, needed)} Add rows, or narrow the group."


def _is_constant(terms: Terms, table: Table) -> bool:
    if isinstance(terms, ScalarTerms):
        return bool(np.ptp(terms.values(table)) == 0)
    if isinstance(terms, VectorTerms):
        return not np.ptp(terms.value.run(table), axis=0).any()
    return terms.width == 1 and isinstance(terms, LevelTerms) and not terms.pooled


def _absent_levels(terms: Terms, table: Table) -> Iterator[str]:
    compared = terms.expression.compared
    known = {
        column: dict.fromkeys(filter(None, table.column(column).levels().names))
        for column in {column for column, _ in compared}
    }
    absent = [(column, level) for column, level in compared if level and level not in known[column]]
    for column, level in absent[:LISTED_PER_CONDITION]:
        yield (
            f"The condition {shown(terms.expression.text)} names {quoted(level)}, which no "
            f"calibration row has in column {quoted(column)}. {suggestion(level, known[column])}"
        )
