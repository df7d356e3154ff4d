"""Rewrite an expression as a sum of products, so that two spellings of one function agree.

A form equals its expression wherever the expression has a value. Its atoms are steps such as
`x >= 3`, levels such as `g == "a"`, and opaque values such as `x` or `log(x)`. Steps and levels of
one subject multiply out, so unions, complements and `if` all reduce to sums.
"""

import ast
import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import Any, NamedTuple

from tiltproof.services.common.limits import UNLIMITED
from tiltproof.services.model.expressions import Scalar, Scope, compile_expression
from tiltproof.services.model.expressions.context import items
from tiltproof.services.model.expressions.dates import PARTS
from tiltproof.services.model.expressions.syntax import TRUTHS, SourceText
from tiltproof.services.tables import Kind, level_name
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER, TEXTUAL, number_in
from tiltproof.services.tables.dates import seconds_in

MOST_PRODUCTS = 200_000
HIGHEST_POWER = 8
STEP, LEVEL, COLUMN = "<step>", "<level>", "<column>"


class Atom(NamedTuple):
    operation: str
    subjects: tuple["Frozen", ...]
    detail: Any = None
    """A column's name, a level (None for missing), or a step's edge and whether it is strict."""


Product = frozenset[tuple[Atom, int]]
"""Atoms and their powers."""
Form = dict[Product, Fraction]
Frozen = frozenset[tuple[Product, Fraction]]

UNIT: Product = frozenset()
ONE: Form = {UNIT: Fraction(1)}


class TooManyProductsError(Exception):
    """Multiplying out would take too long, so nothing is proved."""


def frozen(form: Form) -> Frozen:
    return frozenset(form.items())


def alone(atom: Atom) -> Form:
    return {frozenset({(atom, 1)}): Fraction(1)}


def plus(left: Form, right: Form, factor: Fraction | int = 1) -> Form:
    total = dict(left)
    for product, size in right.items():
        if value := total.get(product, 0) + factor * size:
            total[product] = value
        else:
            total.pop(product, None)
    return total


def opposite(group: Form) -> Form:
    return plus(ONE, group, -1)


def subject_of(form: Form) -> tuple[Form, Fraction]:
    """The form less its constant, at a standard scale, and the factor that scales it back."""
    rest = {product: size for product, size in form.items() if product}
    factor = rest[min(rest, key=hash)] if rest else Fraction(1)
    return plus({}, rest, 1 / factor), factor


def _number(value: float) -> Form:
    return plus({}, ONE, Fraction(value))


def _fixed(form: Form) -> Fraction | None:
    return None if any(form) else form.get(UNIT, Fraction(0))


def _of(operation: str, *subjects: Form, detail: Any = None) -> Form:
    return alone(Atom(operation, tuple(map(frozen, subjects)), detail))


def _joined(left: Product, right: Product) -> Product | None:
    """Their product, or None if it is zero. No step holds on a missing value."""
    if not left or not right:
        return left or right
    powers: dict[Atom, int] = {}
    tests: dict[tuple[Frozen, ...], Atom] = {}
    for atom, power in (*left, *right):
        if atom.operation not in (STEP, LEVEL):
            powers[atom] = powers.get(atom, 0) + power
        elif (other := tests.setdefault(atom.subjects, atom)) != atom:
            if LEVEL in (atom.operation, other.operation):
                return None
            tests[atom.subjects] = max(atom, other, key=lambda step: step.detail)
    return frozenset([*powers.items(), *((atom, 1) for atom in tests.values())])


def _step(difference: Form, strict: bool) -> Form:
    """Where the difference is at least zero, or above it if `strict`."""
    subject, factor = subject_of(difference)
    edge = -difference.get(UNIT, Fraction(0)) / factor
    if not subject:
        return _number(edge < 0 if strict else edge <= 0)
    strict ^= factor < 0
    atoms = [pair for product in subject for pair in product]
    if len(subject) == 1 and all(atom.operation in (STEP, LEVEL) for atom, _ in atoms):
        off, on = (value > edge if strict else value >= edge for value in (0, 1))
        step = plus(_number(off), subject, on - off)
    else:
        if len(atoms) == 1 and atoms[0][0].operation in ("floor", *PARTS):
            edge, strict = Fraction(math.floor(edge) + 1 if strict else math.ceil(edge)), False
        step = _of(STEP, subject, detail=(edge, strict))
    return opposite(step) if factor < 0 else step


def _equal(difference: Form) -> Form:
    return plus(_step(difference, False), _step(difference, True), -1)


class Reader:
    """The forms of one expression, which has already compiled. Not for sharing among threads."""

    def __init__(self, text: str, kinds: Mapping[str, Kind], widths: Mapping[str, int]) -> None:
        self._source, self._kinds, self._widths = SourceText(text, ""), kinds, widths
        self._products = 0
        self.tree = self._source.parse(UNLIMITED)

    def times(self, left: Form, right: Form) -> Form:
        self._products += len(left) * len(right)
        if self._products > MOST_PRODUCTS:
            raise TooManyProductsError
        total: Form = {}
        for ours, size in left.items():
            for theirs, other in right.items():
                if (product := _joined(ours, theirs)) is not None:
                    total[product] = total.get(product, 0) + size * other
        return {product: size for product, size in total.items() if size}

    def _all(self, forms: Iterable[Form]) -> Form:
        return reduce(self.times, forms, ONE)

    def _any(self, groups: Iterable[Form]) -> Form:
        return opposite(self._all(map(opposite, groups)))

    def form(self, node: ast.expr) -> Form:
        if (name := self._column(node)) is not None:
            return self._level(name, "true") if self._kinds.get(name) == "boolean" else raw(name)
        match node:
            case ast.Constant(value=int() | float() as number):
                return _number(number)
            case ast.Constant(value=str() as text):
                return _of("<text>", detail=text)
            case ast.Name():
                return _number(TRUTHS[node.id])
            case ast.UnaryOp(op=ast.Not()):
                return opposite(self.form(node.operand))
            case ast.UnaryOp():
                return plus({}, self.form(node.operand), -1 if type(node.op) is ast.USub else 1)
            case ast.BoolOp():
                join = self._all if isinstance(node.op, ast.And) else self._any
                return join(map(self.form, node.values))
            case ast.IfExp():
                return self._choose(node.test, self.form(node.body), self.form(node.orelse))
            case ast.Compare():
                pairs = pairwise([node.left, *node.comparators])
                return self._all(map(self._test, node.ops, pairs))
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Subscript():
                name, place = self._column(node.value), _fixed(self.form(node.slice))
                if name and name in self._widths and place is not None:
                    return _of("<entry>", raw(name), detail=place % self._widths[name])
                return self._opaque(node, "<entry>", [node.value, node.slice])
            case ast.Call(func=ast.Name(id="missing"), args=[subject]) if self._strict(subject):
                return self.unknown(subject)
            case ast.Call(func=ast.Name(id=function)) if function != "missing":
                return self._opaque(node, function, node.args)
        if (entries := items(node)) is not None:
            return _of("<list>", *map(self.form, entries))
        return _of(COLUMN, detail=(self._source.of(node),))  # equal only to its own spelling

    def unknown(self, node: ast.expr) -> Form:
        """The rows on which a missing cell leaves it without a value."""
        if (name := self._column(node)) is not None:
            return _of(LEVEL, raw(name))
        match node:
            case ast.Call(func=ast.Name(id="missing")):
                return {}
            case ast.Compare() if self._by_level(node):
                return {}
            case ast.IfExp():
                chosen = self._choose(node.test, *map(self.unknown, (node.body, node.orelse)))
                return self._any([self.unknown(node.test), chosen])
            case ast.BoolOp():
                # One part that is false settles `and`, and one that is true settles `or`.
                settling = opposite if isinstance(node.op, ast.And) else dict
                gaps = [self.unknown(each) for each in node.values]
                settled = [
                    self.times(settling(self.form(each)), opposite(gap))
                    for each, gap in zip(node.values, gaps, strict=True)
                ]
                return self._all([self._any(gaps), *map(opposite, settled)])
        parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        return self._any(self.unknown(each) for each in parts if isinstance(each, ast.expr))

    def _strict(self, node: ast.expr) -> bool:
        return not any(isinstance(each, ast.BoolOp | ast.IfExp) for each in ast.walk(node))

    def _choose(self, test: ast.expr, inside: Form, outside: Form) -> Form:
        return plus(outside, self.times(self.form(test), plus(inside, outside, -1)))

    def _column(self, node: ast.expr) -> str | None:
        match node:
            case ast.Name() if node.id not in TRUTHS or node.id in self._kinds:
                return self._source.of(node)
            case ast.Call(func=ast.Name(id="col"), args=[ast.Constant(value=str() as name)]):
                return name
        return None

    def _is_text(self, node: ast.expr) -> bool:
        if isinstance(node, ast.Constant):
            return isinstance(node.value, str)
        return (name := self._column(node)) is not None and self._kinds.get(name) in TEXTUAL

    def _opaque(self, node: ast.expr, operation: str, parts: list[ast.expr]) -> Form:
        forms = [self.form(part) for part in parts]
        if all(_fixed(form) is not None for form in forms):
            value = compile_expression(self._source.of(node), Scope(None, UNLIMITED), "").value
            if isinstance(value, Scalar) and value.constant is not None:
                return _number(value.constant)
        if operation in ("max", "min"):
            forms.sort(key=lambda form: hash(frozen(form)))
        return _of(operation, *forms)

    def _arithmetic(self, node: ast.BinOp) -> Form:
        sides = [node.left, node.right]
        if not any(map(self._is_text, sides)):
            left, right = map(self.form, sides)
            fixed = _fixed(right)
            match node.op:
                case ast.Add() | ast.Sub():
                    return plus(left, right, 1 if isinstance(node.op, ast.Add) else -1)
                case ast.Mult():
                    return self.times(left, right)
                case ast.Div():
                    return self.times(left, {UNIT: 1 / fixed} if fixed else _of("<inverse>", right))
                case ast.Pow() if fixed is not None and fixed in range(HIGHEST_POWER + 1):
                    return self._all([left] * int(fixed))
            if _fixed(left) is None or fixed is None:
                return _of(f"<{type(node.op).__name__}>", left, right)
        return self._opaque(node, f"<{type(node.op).__name__}>", sides)

    def _by_level(self, node: ast.Compare) -> bool:
        """Whether it compares the spelling of a column's cells, and so is known on every row."""
        last = node.comparators[-1]
        equality = isinstance(node.ops[0], ast.Eq | ast.NotEq | ast.In | ast.NotIn)
        sides = [node.left, *(items(last) or [last])]
        return equality and len(node.ops) == 1 and any(map(self._is_text, sides))

    def _test(self, sign: ast.cmpop, pair: tuple[ast.expr, ast.expr]) -> Form:
        left, right = pair
        if isinstance(sign, ast.In | ast.NotIn | ast.Eq | ast.NotEq):
            entries = items(right) if isinstance(sign, ast.In | ast.NotIn) else [right]
            distinct = {frozen(self._same(left, entry)) for entry in entries or []}
            among = reduce(plus, map(dict, distinct), _number(0))
            return among if isinstance(sign, ast.In | ast.Eq) else opposite(among)
        read = self._date if any(map(self._is_text, pair)) else self.form
        high, low = pair if isinstance(sign, ast.Gt | ast.GtE) else pair[::-1]
        return _step(plus(read(high), read(low), -1), isinstance(sign, ast.Gt | ast.Lt))

    def _date(self, node: ast.expr) -> Form:
        if isinstance(node, ast.Constant) and math.isfinite(at := seconds_in(str(node.value))):
            return _number(at)
        return _of("<date>", self.form(node))

    def _same(self, left: ast.expr, right: ast.expr) -> Form:
        if not (self._is_text(left) or self._is_text(right)):
            return _equal(plus(self.form(left), self.form(right), -1))
        for ours, theirs in ((left, right), (right, left)):
            if (name := self._column(ours)) is None:
                continue
            if isinstance(theirs, ast.Constant) and isinstance(theirs.value, str | int | float):
                return self._level(name, level_name(theirs.value))
        return _step(_of("<same>", self.form(left), self.form(right)), True)

    def _level(self, name: str, level: str) -> Form:
        kind, column, number = self._kinds.get(name), raw(name), number_in(level)
        if kind == "boolean" and level == "false":
            return opposite(plus(self._level(name, "true"), _of(LEVEL, column)))
        if kind != "number":
            return _of(LEVEL, column, detail=level)
        if abs(number) <= LARGEST_EXACT_INTEGER and level_name(number) == level:
            return _equal(plus(column, _number(number), -1))
        return _of(LEVEL, _of("<spelling>", column), detail=level)


def raw(name: str) -> Form:
    """A column's cells, whatever they hold."""
    return _of(COLUMN, detail=name)
