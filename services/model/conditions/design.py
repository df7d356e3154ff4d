"""The features that a calibration's conditions make of any table."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from tiltproof.schemas.conditions import ConditionSummary
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.conditions import reasons, summaries
from tiltproof.services.model.conditions.single_row import SingleRow
from tiltproof.services.model.conditions.terms import (
    LevelTerms,
    ScalarTerms,
    Terms,
    Tilts,
    VectorTerms,
    learn_terms,
    mark_faults,
    mark_huge_terms,
    recall_terms,
)
from tiltproof.services.model.conditions.warnings import absent_level_warnings, condition_warnings
from tiltproof.services.model.expressions import (
    LIMITS,
    Expression,
    Limits,
    Scalar,
    Scope,
    compile_expression,
)
from tiltproof.services.model.expressions.partitions import ColumnFactor
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.spelling import folded
from tiltproof.solvers.problem import Floats, Integers

FEW_ROWS = 16
"""Up to here a call into numpy costs more than a copy, so number columns are read together."""
MANY_LEVELS, HOPELESS_SHARE = 1_000, 0.9
"""So many levels, with such a share of the rows in small ones, are those of an id or free text."""

_quietly = np.errstate(all="ignore")


def _compile(texts: Sequence[str], scope: Scope) -> list[Expression]:
    if len(texts) > scope.limits.conditions:
        raise InvalidError.at(
            "/conditions",
            f"There are {len(texts):,} conditions, and the limit is {scope.limits.conditions:,}. "
            "Send many linear terms as one vector column.",
        )
    return [compile_expression(text, scope, f"/conditions/{i}") for i, text in enumerate(texts)]


@_quietly
def check_conditions(
    texts: Sequence[str], faults: Faults, targets: Collection[str], limits: Limits = LIMITS
) -> None:
    """Refuse conditions that are invalid or use a target, and mark the rows they cannot use."""
    scope = Scope(faults.table, limits)
    for expression in _compile(texts, scope):
        for name in expression.columns:
            if name in targets:
                expression.source.fail(
                    f"a condition cannot use the target {quoted(name)}, which is unknown when "
                    "predicting. Use the prediction, or ask for it as a tilt."
                )
        mark_faults(expression, scope, faults)
        mark_huge_terms(expression, faults)


def with_categories(
    texts: Sequence[str], codes: Collection[str], table: Table, limits: Limits
) -> list[str]:
    """The conditions, with category() around each that is only one of those columns of codes."""
    keys = {folded(name) for name in codes} if table.loose else set(codes)
    found = []
    for text, expression in zip(texts, _compile(texts, Scope(table, limits)), strict=True):
        name = expression.value.column if isinstance(expression.value, Scalar) else None
        is_code = name is not None and (folded(name) if table.loose else name) in keys
        found.append(f"category({expression.text})" if is_code else text)
    return found


@_quietly
def columns_read(texts: Sequence[str], table: Table, limits: Limits) -> set[str]:
    return {name for each in _compile(texts, Scope(table, limits)) for name in each.columns}


@_quietly
def tilts_of(text: str, faults: Faults, pointer: str, limits: Limits = LIMITS) -> Tilts:
    """The tilts that an expression makes of the table. Rows that have none are marked."""
    scope = Scope(faults.table, limits)
    expression = compile_expression(text, scope, pointer)
    mark_faults(expression, scope, faults)
    return learn_terms(expression, faults.table, limits).tilts(faults.table, limits)


def tilt_warnings(texts: Sequence[str], table: Table, limits: Limits) -> list[str]:
    """Of tilts that compare a column with a level which no row has."""
    scope = Scope(table, limits)
    return absent_level_warnings([compile_expression(each, scope, "") for each in texts], table)


class Design:
    """Safe to share among threads. Reads each column as the kind that it had in the calibration."""

    def __init__(self, conditions: list[Terms], scope: Scope) -> None:
        self._conditions = conditions
        self._scope = Scope(None, scope.limits, scope.kinds, scope.widths, scope.edges)
        *starts, self.width = accumulate((terms.width for terms in conditions), initial=1)
        self.columns = list(
            dict.fromkeys(name for terms in conditions for name in terms.expression.columns)
        )
        self._all = list(zip(conditions, starts, strict=True))
        plain = {start: name for terms, start in self._all if (name := _plain_column(terms))}
        self.number_columns = list(plain.values())
        """The conditions that are a number column as it stands."""
        self._plain_places = np.array(list(plain), np.intp)
        self._others = [(terms, start) for terms, start in self._all if start not in plain]
        self._closed, self._closed_count = np.zeros(self.width), 0
        for terms, start in self._all:
            if isinstance(terms, LevelTerms) and not terms.pooled and terms.value.weight is None:
                self._closed[start : start + terms.width] = 1
                self._closed_count += 1
        self._single_row = SingleRow(self.width, plain, self._others)
        categories = [
            (terms, start)
            for terms, start in self._all
            if isinstance(terms, LevelTerms) and terms.value.weight is None
        ]
        self.category = max(categories, key=lambda each: each[0].count, default=None)
        """The category with the most levels, and the place of its first term."""

    @classmethod
    @_quietly
    def learn(
        cls, texts: Sequence[str], table: Table, limits: Limits = LIMITS, needed: int = 9
    ) -> "Design":
        """Learn kinds, levels and edges from rows that `check_conditions` did not mark.

        A finite set needs `needed` rows. The default is for an alpha of 0.1.
        """
        scope = Scope(table, limits)
        conditions = []
        for expression in _compile(texts, scope):
            conditions.append(learn_terms(expression, table, limits))
            _refuse_hopeless(conditions[-1], table, needed)
            _check_width(conditions, limits, packed=True)
        return cls(conditions, scope)

    def check_width(self, limits: Limits, packed: bool) -> None:
        """Refuse too many terms. Those of the largest category do not count if it is packed."""
        _check_width(self._conditions, limits, packed)

    @cached_property
    def without_category(self) -> "Design":
        """The other conditions."""
        assert self.category is not None
        return Design([each for each in self.terms if each is not self.category[0]], self._scope)

    @_quietly
    def category_levels(self, faults: Faults) -> Integers:
        """Each row's level in the largest category, or −1. Faulty rows are marked."""
        assert self.category is not None
        terms = self.category[0]
        places, faulty = terms.places(faults.table)
        if faulty is not None and faulty.any():
            mark_faults(terms.expression, self._scope, faults)
        return places

    @property
    def terms(self) -> Sequence[Terms]:
        """The terms of each condition."""
        return self._conditions

    def state(self) -> dict[str, Any]:
        """All that was learned, as plain JSON."""
        return {
            "conditions": [terms.state() for terms in self._conditions],
            "kinds": dict(self._scope.kinds),
            "widths": dict(self._scope.widths),
            "edges": dict(self._scope.edges),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], limits: Limits = LIMITS) -> "Design":
        scope = Scope(None, limits, state["kinds"], state["widths"], state["edges"])
        stored = state["conditions"]
        expressions = _compile([each["expression"] for each in stored], scope)
        return cls(list(map(recall_terms, expressions, stored)), scope)

    def features(self, faults: Faults) -> Floats:
        """(rows, width), ones first. Faulty rows are marked, and their features are finite."""
        matrix = self._single_row.features(faults.table) if faults.table.rows == 1 else None
        return self._features(faults) if matrix is None else matrix

    @_quietly
    def _features(self, faults: Faults) -> Floats:
        table = faults.table
        self._scope.limits.check_size(table.rows, self.width, "terms")
        matrix = np.zeros((table.rows, self.width))
        matrix[:, 0] = 1.0
        remaining = self._all
        if self.number_columns and table.rows <= FEW_ROWS:
            matrix.T[self._plain_places] = table.numbers(self.number_columns)
            remaining = self._others
        for terms, start in remaining:
            terms.write(table, matrix, start)
        if not math.isfinite(np.add.reduce(matrix, None)):
            for terms in self._conditions:
                mark_faults(terms.expression, self._scope, faults)
            matrix[~np.isfinite(matrix)] = 0.0
        return matrix

    @_quietly
    def tilts(self, faults: Faults) -> list[Tilts]:
        """Each condition's tilts. A row of an unseen level has the code -1."""
        for terms in self._conditions:
            mark_faults(terms.expression, self._scope, faults)
        return [terms.tilts(faults.table, self._scope.limits) for terms in self._conditions]

    def groups_and_others(self, faults: Faults) -> tuple[list[Integers], list[Floats]]:
        """Each row's group under each condition that parts the rows, and the others' values."""
        groups, others = [], []
        for tilts in self.tilts(faults):
            if tilts.weights is None:
                assert tilts.codes is not None
                groups.append(tilts.codes)
            elif len(tilts.names) == 1 and np.isin(tilts.weights, (0, 1)).all():
                groups.append(tilts.weights.ravel().astype(np.int64))
            else:
                others.append(tilts.weights)
        return groups, others

    def slopes(self) -> dict[int, str]:
        """The text of each term that can be other than 0 and 1, by its place in the features."""
        found: dict[int, str] = {}
        for terms, start in self._all:
            if isinstance(terms, ScalarTerms) and not terms.value.group:
                found[start] = terms.expression.text
            elif (isinstance(terms, LevelTerms) and terms.value.weight is not None) or isinstance(
                terms, VectorTerms
            ):
                found |= enumerate(terms.names(), start)
        return found

    def unseen_rows(self, features: Floats) -> list[int]:
        """The rows that have a level which the calibration never saw, and no pool for it."""
        if not self._closed_count:
            return []
        indicators = features[:, : self.width] @ self._closed
        rows: list[int] = np.flatnonzero(indicators < self._closed_count).tolist()
        return rows

    def compared_by_size(self) -> list[str]:
        """The columns that are inside an expression, other than as a category's levels."""
        return [
            name
            for terms, _ in self._others
            for name in terms.expression.columns
            if name not in self.number_columns
            and name not in {factor.column for _, factor in _column_factors(terms)}
            and name not in {column for column, _ in terms.expression.compared}
            and not (isinstance(terms, VectorTerms) and terms.value.weight is None)
        ]

    def named_levels(self) -> dict[str, list[str | None]]:
        """By column, the levels for which any other spelling lands in another group."""
        found: dict[str, list[str | None]] = {}
        for terms in self._conditions:
            for column, level in terms.expression.compared:
                found.setdefault(column, []).append(level)
            if isinstance(terms, LevelTerms) and terms.pooled:
                for place, factor in _column_factors(terms):
                    if factor.kind != "boolean":
                        found.setdefault(factor.column, []).extend(key[place] for key in terms.keys)
        return found

    @_quietly
    def describe(self, table: Table, weights: Floats | None = None) -> list[ConditionSummary]:
        return [summaries.describe(terms, table, weights) for terms in self._conditions]

    @property
    def chosen_from_rows(self) -> bool:
        """Whether the edges of bins, or the levels to pool, came from the calibration's rows."""
        return any(terms.expression.choices for terms in self._conditions)

    @property
    def only_groups(self) -> bool:
        return all(
            isinstance(terms, LevelTerms) or (isinstance(terms, ScalarTerms) and terms.value.group)
            for terms in self._conditions
        )

    @_quietly
    def warnings(self, table: Table, needed: int, weights: Floats | None = None) -> list[str]:
        """What a user should know, given that a finite set needs that many rows."""
        return condition_warnings(self._conditions, table, needed, weights)

    @_quietly
    def explain(
        self,
        table: Table,
        rows: Sequence[int],
        counts: list[ConditionSummary],
        needed: int,
        unit: str = "row",
    ) -> list[str | None]:
        """For each row, the unseen level or small group that makes its set unbounded, if any."""
        return reasons.explain(self._conditions, table, rows, counts, needed, unit)


def _check_width(conditions: Sequence[Terms], limits: Limits, packed: bool) -> None:
    width, largest = 1, 0
    for terms in conditions:
        width += terms.width
        if packed and isinstance(terms, LevelTerms) and terms.value.weight is None:
            largest = max(largest, terms.count)
        if width - largest > limits.features:
            besides = " besides the levels of their largest category" if largest else ""
            terms.expression.source.fail(
                f"it brings the conditions to {width - largest:,} terms{besides}, and the limit is "
                f"{limits.features:,}. Drop some, or pool levels with min_count."
            )


def _refuse_hopeless(terms: Terms, table: Table, needed: int) -> None:
    """Refuse a condition whose many levels would leave most sets unbounded.

    With fewer levels it goes ahead, and gets a warning.
    """
    if not isinstance(terms, LevelTerms) or terms.count < MANY_LEVELS:
        return
    counts = np.bincount(terms.places(table)[0])
    if (share := counts[counts < needed].sum() / table.rows) >= HOPELESS_SHARE:
        terms.expression.source.fail(
            f"it has {terms.count:,} levels, and {share:.0%} of the rows are in one with fewer "
            f"than the {needed:,} rows that a finite set needs. Nearly every set would be "
            "unbounded. Drop the condition if it is an id or free text, or pool rare "
            "levels with category(x, min_count=100)."
        )


def _plain_column(terms: Terms) -> str | None:
    return terms.value.column if isinstance(terms, ScalarTerms) and not terms.value.group else None


def _column_factors(terms: Terms) -> list[tuple[int, ColumnFactor]]:
    factors = terms.value.factors if isinstance(terms, LevelTerms) else ()
    return [(place, each) for place, each in enumerate(factors) if isinstance(each, ColumnFactor)]
