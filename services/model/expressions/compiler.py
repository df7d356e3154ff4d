"""Compile an expression. A kind of syntax that `_compile` does not list is refused."""

import ast
import math
import sys
from dataclasses import dataclass, replace

import numpy as np

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.expressions import dates, values
from tiltproof.services.model.expressions.comparisons import compare
from tiltproof.services.model.expressions.context import Context, Value
from tiltproof.services.model.expressions.functions import call, entry
from tiltproof.services.model.expressions.partitions import Partition
from tiltproof.services.model.expressions.scope import Scope
from tiltproof.services.model.expressions.syntax import (
    COL_CURE,
    TRUTHS,
    SourceText,
    column_reference,
)
from tiltproof.services.model.expressions.values import Scalar, Text, Vector, apply, fold, strict

_ARITHMETIC: dict[type[ast.AST], values.Operation] = {
    ast.Add: np.add,
    ast.Div: strict(np.divide),
    ast.FloorDiv: strict(np.floor_divide),
    ast.Mod: strict(np.mod),
    ast.Pow: strict(np.power),
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OPERATOR_CURES: dict[type[ast.AST], str] = {
    ast.BitAnd: "write `and` for &.",
    ast.BitOr: "write `or` for |.",
    ast.BitXor: "write ** for a power.",
    ast.Invert: "write `not` for ~.",
}
_NULLS = frozenset({"null", "nan", "na", "none"})
_NULL_CURE = "Test for a missing value with missing(x)."


@dataclass(frozen=True)
class Expression:
    source: SourceText
    text: str
    """A spelling that can stand inside another expression."""
    value: Scalar | Vector | Partition
    columns: tuple[str, ...]
    compared: tuple[tuple[str, str], ...]
    """Each column and level that a comparison names."""
    choices: tuple[str, ...]
    """What is chosen from the data."""
    dated: tuple[str, ...]
    """The columns that are read as dates."""


def compile_expression(text: str, scope: Scope, pointer: str) -> Expression:
    """Raises InvalidError, at that pointer, for anything outside the language."""
    source = SourceText(text, pointer)
    context = Context(source, scope, _visit)
    name = next((name for name in (text, text.strip()) if name in scope.names), None)
    if name is not None:
        value, text = context.column(name), column_reference(name)
    else:
        try:
            value = _parsed(context)
        except InvalidError:
            # A file's header is the last resort, so `x - 1` never means a column "X-1".
            if not scope.has(name := text.strip()):
                raise
            context = Context(source, scope, _visit)
            value, text = context.column(name), column_reference(name)
    value = context.widened(value)
    if isinstance(value, Text):
        source.fail('it is only a quoted text. Name a column bare, or as col("Unit price").')
    return Expression(
        source,
        text.strip(),
        value,
        tuple(dict.fromkeys(context.columns)),
        tuple(dict.fromkeys(context.compared)),
        tuple(dict.fromkeys(context.choices)),
        tuple(dict.fromkeys(context.dated)),
    )


def _parsed(context: Context) -> Value:
    tree = context.source.parse(context.scope.limits)
    for node in ast.walk(tree):
        # These bind tighter than comparisons, so any other error would mislead.
        if type(node) in _OPERATOR_CURES:
            context.fail(_OPERATOR_CURES[type(node)])
    with np.errstate(all="ignore"):
        return context.value(tree)


def _visit(context: Context, node: ast.expr) -> Value:
    value = _compile(context, node)
    if isinstance(value, Scalar) and not math.isfinite(value.constant or 0):
        context.fail(f"{context.shown(node)} is not a finite number. Use one that is.")
    return value


def _compile(context: Context, node: ast.expr) -> Value:
    match node:
        case ast.Constant(value=str() as text):
            return Text(constant=context.source.check_text(text))
        case ast.Constant(value=int() | float() as number):
            size = number if number <= sys.float_info.max else math.inf
            return values.constant(size, group=isinstance(number, bool))
        case ast.Constant(value=None):
            context.fail(f"None is not a value. {_NULL_CURE}")
        case ast.Name():
            return _name(context, context.source.of(node))
        case ast.Call(func=ast.Name()):
            return call(context, node)
        case ast.Compare():
            return compare(context, node)
        case ast.BoolOp():
            join = values.both if isinstance(node.op, ast.And) else values.either
            return fold(join, [context.group(each) for each in node.values], group=True)
        case ast.UnaryOp(op=ast.Not()):
            return apply(values.opposite, [context.group(node.operand)], group=True)
        case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
            return apply(_ARITHMETIC[type(node.op)], [context.number(node.operand)])
        case ast.BinOp(op=ast.Mult()):
            return _product(context, node)
        case ast.BinOp(op=ast.Sub()):
            return _difference(context, node)
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            operands = [context.number(node.left), context.number(node.right)]
            return apply(_ARITHMETIC[type(node.op)], operands)
        case ast.IfExp():
            inside, outside = context.number(node.body), context.number(node.orelse)
            operands = [context.group(node.test), inside, outside]
            return apply(values.choose, operands, inside.group and outside.group)
        case ast.Subscript():
            return _subscript(context, node)
        case ast.List() | ast.Tuple() | ast.Set():
            context.fail("a list cannot stand here. Send each condition or tilt on its own.")
        case ast.Call():
            context.fail(f"{context.shown(node.func)} is not a function. Write one bare: log(x).")
    context.fail(f"{context.shown(node)} is not part of the language. {COL_CURE}")


def _name(context: Context, name: str) -> Value:
    if name in TRUTHS and name not in context.scope.names:
        return values.constant(TRUTHS[name], group=True)
    cure = _NULL_CURE if name.lower() in _NULLS else f"If it is text, quote it: {quoted(name)}."
    alone = name == context.source.text.strip()
    return context.column(name, "" if alone else f" {cure}")


def _product(context: Context, node: ast.BinOp) -> Value:
    sides = [(side, context.widened(context.value(side))) for side in (node.left, node.right)]
    if all(isinstance(value, Partition) for _, value in sides):
        context.fail("levels cannot be multiplied together. Cross them, as in category(a, b).")
    for (_, many), other in (sides, sides[::-1]):
        if isinstance(many, Partition | Vector):
            weight = context.number(*other)
            if many.weight is not None:
                weight = apply(np.multiply, [many.weight, weight], many.weight.group & weight.group)
            text = f"{many.weight_text} * {context.operand_text(other[0])}"
            return replace(many, weight=weight, weight_text=text)
    left, right = (context.number(*side) for side in sides)
    return apply(np.multiply, [left, right], left.group and right.group)


def _difference(context: Context, node: ast.BinOp) -> Scalar:
    """Of two numbers, or in days of two dates."""
    sides = [(side, context.value(side)) for side in (node.left, node.right)]
    if any(isinstance(value, Text) and dates.is_date(context, value) for _, value in sides):
        return dates.days_between(context, sides)
    return apply(np.subtract, [context.number(*side) for side in sides])


def _subscript(context: Context, node: ast.Subscript) -> Scalar:
    vector = context.value(node.value)
    if not isinstance(vector, Vector):
        context.fail(f"{context.shown(node.value)} is not a vector column. {COL_CURE}")
    return entry(vector, context.whole(node.slice, "an index", -vector.width, vector.width - 1))
