"""Compile comparisons: of numbers and dates by size, and of text by level."""

import ast

import numpy as np

from tiltproof.services.model.expressions import dates, values
from tiltproof.services.model.expressions.context import Context, Value, items
from tiltproof.services.model.expressions.values import Scalar, Text, apply, strict
from tiltproof.services.tables import level_name
from tiltproof.services.tables.columns import LARGEST_EXACT_INTEGER

_TESTS: dict[type[ast.cmpop], values.Operation] = {
    ast.Eq: strict(np.equal),
    ast.NotEq: strict(np.not_equal),
    ast.Lt: strict(np.less),
    ast.LtE: strict(np.less_equal),
    ast.Gt: strict(np.greater),
    ast.GtE: strict(np.greater_equal),
}

_Operand = tuple[ast.expr, Value]


def compare(context: Context, node: ast.Compare) -> Scalar:
    signs = [type(sign) for sign in node.ops]
    if ast.Is in signs or ast.IsNot in signs:
        context.fail("`is` is not allowed. Write == to compare, or missing(x).")
    if signs in ([ast.In], [ast.NotIn]):
        return _negated(_membership(context, node), signs == [ast.NotIn])
    if not _TESTS.keys() >= set(signs):
        context.fail("`in` cannot be chained. Join the comparisons with `and`.")
    operands = [(each, context.value(each)) for each in (node.left, *node.comparators)]
    if signs in ([ast.Eq], [ast.NotEq]) and (same := _same_level(context, *operands)):
        return _negated(same, signs == [ast.NotEq])
    plain = all(isinstance(each[1], Text) or _column(each) for each in operands)
    dated = plain and any(dates.is_date(context, value) for _, value in operands)
    if dated:
        numbers = dates.on_one_clock(context, operands)
    else:
        numbers = [context.number(*operand) for operand in operands]
    return apply(values.chain([_TESTS[sign] for sign in signs]), numbers, group=True)


def _negated(group: Scalar, negate: bool) -> Scalar:
    return apply(values.opposite, [group], group=True) if negate else group


def _membership(context: Context, node: ast.Compare) -> Scalar:
    entries = items(node.comparators[0])
    if entries is None:
        context.fail('`in` needs a list, as in `origin in ["JFK", "EWR"]`.')
    subject = (node.left, context.value(node.left))
    members = [(entry, context.value(entry)) for entry in entries]
    names = [_level(member) for member in members]
    if None in names:
        context.fail("the list after `in` may hold only fixed numbers and quoted text.")
    column = _column(subject)
    if column is not None and any(map(_needs_levels, [subject, *members])):
        return _among_levels(context, column, [name for name in names if name is not None])
    numbers = [context.number(*member).constant or 0.0 for member in members]
    return apply(values.among(numbers), [context.number(*subject)], group=True)


def _same_level(context: Context, left: _Operand, right: _Operand) -> Scalar | None:
    if not _needs_levels(left) and not _needs_levels(right):
        return None
    for ours, theirs in ((left, right), (right, left)):
        if (column := _column(ours)) is None:
            continue
        if (name := _level(theirs)) is not None:
            return _among_levels(context, column, [name])
        if (other := _column(theirs)) is not None:
            return values.same_level(column, other)
    return None


def _among_levels(context: Context, column: str, names: list[str]) -> Scalar:
    context.compared += [(column, name) for name in names]
    return values.level_among(column, frozenset(names))


def _column(operand: _Operand) -> str | None:
    value = operand[1]
    return value.column if isinstance(value, Scalar | Text) else None


def _long_integer(node: ast.expr) -> int | None:
    """A literal, such as an id, that a float would round."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        inner = _long_integer(node.operand)
        return None if inner is None else -inner
    if isinstance(node, ast.Constant) and isinstance(node.value, int):
        return node.value if node.value > LARGEST_EXACT_INTEGER else None
    return None


def _needs_levels(operand: _Operand) -> bool:
    return isinstance(operand[1], Text) or _long_integer(operand[0]) is not None


def _level(operand: _Operand) -> str | None:
    """The level that a constant names."""
    node, value = operand
    if not isinstance(value, Scalar | Text) or value.constant is None:
        return None
    if isinstance(value, Scalar) and value.group:
        return level_name(bool(value.constant))
    return level_name(_long_integer(node) or value.constant)
