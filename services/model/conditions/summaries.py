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
from tiltproof.solvers.problem import Floats, Integers, Mask

SHOWN_CHARACTERS = 120
SLACK = 1e-6
"""A sum of weights this near a whole number is that number."""
POOL = "(other)"
POOL_RARE = "pool rare levels with " + cure("conditions", text="min_count") + "."


def shown(expression: str) -> str:
    """An expression as a short piece of a message."""
    cut = expression if len(expression) <= SHOWN_CHARACTERS else expression[:SHOWN_CHARACTERS] + "…"
    if not cut.isprintable():
        cut = "".join(each if each.isprintable() else " " for each in cut)
    return f"`{cut}`"


def too_few(subject: str, count: int, needed: int, unit: str = "row") -> str:
    verb, plural = "has" if unit == "row" else "counts as", "" if count == 1 else "s"
    return (
        f"{subject} {verb} {count:,} calibration {unit}{plural}, and a finite set needs {needed:,}."
    )


def describe(terms: Terms, table: Table, weights: Floats | None = None) -> ConditionSummary:
    """With the weights of clustered rows, it counts clusters, and rounds down."""

    def count(rows: Mask) -> int:
        return int(np.count_nonzero(rows) if weights is None else weights[rows].sum() + SLACK)

    summary = ConditionSummary(
        expression=terms.expression.source.text,
        kind="levels",
        features=terms.width,
        rows=0,
        rows_outside=0,
    )
    if isinstance(terms, LevelTerms):
        places = terms.places(table)[0]
        inside = places != UNSEEN
        if terms.value.weight is not None:
            inside &= terms.value.weight.run(table) != 0
        summary.levels = _levels(
            terms, places[inside], None if weights is None else weights[inside]
        )
    elif isinstance(terms, VectorTerms):
        summary.kind, inside = "vector", np.asarray(terms.value.run(table).any(axis=1))
    else:
        assert isinstance(terms, ScalarTerms)
        summary.kind, inside = "group" if terms.value.group else "number", terms.values(table) != 0
    summary.rows, summary.rows_outside = count(inside), count(~inside)
    return summary


def _levels(terms: LevelTerms, places: Integers, weights: Floats | None) -> list[LevelSummary]:
    counts = (np.bincount(places, weights, terms.count) + SLACK).astype(np.int64).tolist()
    labels = [*map(_label, terms.keys), *[POOL] * terms.pooled]
    return [
        LevelSummary(level=label, tilt=tilt, rows=rows)
        for label, tilt, rows in zip(labels, terms.names(), counts, strict=True)
    ]


def _label(key: Key) -> str | None:
    if len(key) == 1:
        return key[0]
    return ", ".join("(missing)" if name is None else name for name in key)
