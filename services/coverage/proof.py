"""Prove from its expression that a tilt is a linear combination of the conditions.

No row is looked at, so what is proved holds for every value that the columns could take.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from tiltproof.services.common.errors import InvalidError
from tiltproof.services.coverage import forms
from tiltproof.services.coverage.forms import (
    ONE,
    Form,
    Frozen,
    Product,
    Reader,
    TooManyProductsError,
)
from tiltproof.services.model.conditions.terms import LevelTerms, Terms, VectorTerms
from tiltproof.services.model.expressions.partitions import BinFactor, ColumnFactor, ValueFactor
from tiltproof.services.model.expressions.syntax import number_literal
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Table

_UNPROVED = (TooManyProductsError, InvalidError, RecursionError)


class _Family(NamedTuple):
    """Each of the terms, times any function of the free values.

    A category's values are free unless levels are pooled: each value that was seen has a term of
    its own, and any other gets an unbounded set.
    """

    free: frozenset[Frozen]
    terms: list[Form]

    def fixes(self, atom: forms.Atom) -> bool:
        """Whether the atom is a function of the free values."""
        if forms.frozen(forms.alone(atom)) in self.free:
            return True
        return atom.operation != forms.COLUMN and all(
            subject in self.free
            or all(self.fixes(inner) for product, _ in subject for inner, _ in product)
            for subject in atom.subjects
        )


class _Span:
    """Exact elimination on sparse rows, each kept under its latest product."""

    def __init__(self, other: "_Span | None" = None) -> None:
        self.ranks: dict[Product, int] = dict(other.ranks) if other else {}
        self._rows: dict[Product, Form] = dict(other._rows) if other else {}

    def _reduced(self, form: Form) -> tuple[Product, Form] | None:
        for product in form:
            self.ranks.setdefault(product, len(self.ranks))
        while form:
            last = max(form, key=self.ranks.__getitem__)
            if (row := self._rows.get(last)) is None:
                return last, form
            form = forms.plus(form, row, -form[last] / row[last])
        return None

    def add(self, form: Form) -> None:
        if rest := self._reduced(form):
            self._rows[rest[0]] = rest[1]

    def holds(self, form: Form) -> bool:
        return self._reduced(form) is None


class Proof:
    """Safe to share among threads. A tilt that it cannot prove counts as not guaranteed."""

    def __init__(self, model: Model, table: Table) -> None:
        self._model = model
        self._kinds = {name: table.column(name).kind for name in table.names}
        self._widths: Mapping[str, int] = {
            name: table.column(name).vectors().shape[1]
            for name, kind in self._kinds.items()
            if kind == "vector"
        }

    def guaranteed(self, tilts: Sequence[str]) -> list[bool]:
        """For expressions that each give one number a row."""
        span = _Span(self._known[0])
        return [self._follows(tilt, span) for tilt in tilts]

    def _follows(self, tilt: str, span: _Span) -> bool:
        with suppress(*_UNPROVED):
            reader = self._reader(tilt)
            form = reader.form(reader.tree)
            if self._holds(form, span):
                return True
            # A tilt says nothing of the rows on which it has no value, so it may be zero there.
            known = forms.opposite(reader.unknown(reader.tree))
            return self._holds(reader.times(form, known), span)
        return False

    def _holds(self, form: Form, span: _Span) -> bool:
        self._extend(span, self._known[1], list(form))
        return span.holds(form)

    def _extend(self, span: _Span, families: list[_Family], products: list[Product]) -> None:
        """Add the members of each family that could account for these products."""
        times = self._reader("1").times
        for family in families:
            parts = {frozenset(pair for pair in each if family.fixes(pair[0])) for each in products}
            for part in parts - {forms.UNIT}:
                for term in family.terms:
                    span.add(times({part: ONE[forms.UNIT]}, term))

    @cached_property
    def _known(self) -> tuple[_Span, list[_Family]]:
        model, span = self._model, _Span()
        families = [_Family(frozenset(), [ONE])]
        if model.recipe.by_label and not model.label_groups.has_pools:
            names = filter(None, [model.score.target, model.label_groups.within])
            families.append(
                _Family(frozenset(forms.frozen(forms.raw(each)) for each in names), [ONE])
            )
        for terms in model.design.terms:
            with suppress(*_UNPROVED):
                families.append(self._family(terms))
        for family in families:
            for term in family.terms:
                span.add(term)
        families = [family for family in families if family.free]
        with suppress(TooManyProductsError):
            self._extend(span, families, list(span.ranks))
        return span, families

    def _family(self, terms: Terms) -> _Family:
        if isinstance(terms, VectorTerms):
            texts = terms.names()
        elif not isinstance(terms, LevelTerms):
            texts = [terms.expression.text]
        elif terms.pooled:
            # The pool is all rows less the named levels.
            texts = [*terms.names()[:-1], f"1{terms.value.weight_text}"]
        else:
            return self._levels(terms)
        return _Family(frozenset(), [self._form(text) for text in texts])

    def _levels(self, terms: LevelTerms) -> _Family:
        reader = self._reader(f"1{terms.value.weight_text}")
        free, cells = set(), [reader.form(reader.tree)]
        for factor in terms.value.factors:
            if isinstance(factor, ColumnFactor):
                free.add(forms.frozen(forms.raw(factor.column)))
            elif isinstance(factor, ValueFactor):
                if not (isinstance(factor, BinFactor) or factor.value.group):
                    value = self._form(factor.text)
                    free |= {forms.frozen(value), forms.frozen(forms.subject_of(value)[0])}
                parts = list(self._parts(factor))
                cells = [reader.times(cell, part) for cell in cells for part in parts]
        return _Family(frozenset(free), cells)

    def _parts(self, factor: ValueFactor) -> Iterator[Form]:
        """Terms that span a factor's bins, or its group and the outside, and its missing rows."""
        reader, text = self._reader(factor.text), factor.text
        known = ONE if factor.missing is None else forms.opposite(reader.unknown(reader.tree))
        yield from (ONE, known)
        if isinstance(factor, BinFactor):
            for edge in factor.edges:
                yield reader.times(known, self._form(f"{text} >= {number_literal(edge)}"))
        elif factor.value.group:
            yield reader.times(known, reader.form(reader.tree))

    def _reader(self, text: str) -> Reader:
        return Reader(text, self._kinds, self._widths)

    def _form(self, text: str) -> Form:
        reader = self._reader(text)
        return reader.form(reader.tree)
