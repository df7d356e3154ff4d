"""Describe conditions on a calibration's rows."""

import numpy as np

from tiltproof.schemas.conditions import ConditionSummary, LevelSummary
from tiltproof.schemas.messages import cure
from tiltproof.services.model.conditions.terms import (
    UNSEEN,
    LevelTerms,
    ScalarTerms,
    Terms,
    VectorTerms,
)
from tiltproof.services.model.expressions import Key
from tiltproof.services.tables import Table

SHOWN_CHARACTERS = 120
POOL = "(other)"
POOL_RARE = "pool rare levels with " + cure("conditions", text="min_count") + "."


def shown(expression: str) -> str:
    """An expression as a short piece of a message."""
    cut = expression if len(expression) <= SHOWN_CHARACTERS else expression[:SHOWN_CHARACTERS] + "…"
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
