"""The functions of the language. To add one, write its compiler and list it in FUNCTIONS."""

import ast
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tiltproof.services.common.errors import quoted, suggestion
from tiltproof.services.model.expressions.context import Context, Value, items
from tiltproof.services.model.expressions.dates import PARTS, part_of_date
from tiltproof.services.model.expressions.partitions import (
    BinFactor,
    Factor,
    Partition,
    ValueFactor,
    quantile_edges,
)
from tiltproof.services.model.expressions.values import (
    Operation,
    Scalar,
    Text,
    Vector,
    apply,
    fold,
    strict,
)
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Floats

MANY = sys.maxsize
MOST_FACTORS = 10
LARGEST_COUNT = 10**9

_Compile = Callable[[Context, ast.Call], Value]


class Function(NamedTuple):
    compile: _Compile
    least: int
    most: int
    usage: str
    option: str | None = None


def call(context: Context, node: ast.Call) -> Value:
    name = context.source.of(node.func)
    function = FUNCTIONS.get(name)
    if function is None:
        context.fail(f"there is no function {quoted(name)}. {suggestion(name, FUNCTIONS)}")
    options = [keyword.arg for keyword in node.keywords]
    known = not options or (function.option is not None and options == [function.option])
    if not known or not function.least <= len(node.args) <= function.most:
        context.fail(f"{name}() does not take these arguments. Write {function.usage}.")
    return function.compile(context, node)


def _of_one(name: str, operation: Operation) -> Function:
    return Function(
        lambda context, node: apply(operation, [context.number(node.args[0])]), 1, 1, f"{name}(x)"
    )


def _of_many(name: str, operation: Operation) -> Function:
    def compile_call(context: Context, node: ast.Call) -> Value:
        return fold(strict(operation), [context.number(each) for each in node.args])

    return Function(compile_call, 2, MANY, f"{name}(x, y)")


def _col(context: Context, node: ast.Call) -> Value:
    name = node.args[0]
    if not isinstance(name, ast.Constant) or not isinstance(name.value, str):
        context.fail('col() takes a name in quotes, as in col("Unit price").')
    return context.column(context.source.check_text(name.value))


def _missing(context: Context, node: ast.Call) -> Value:
    start = len(context.columns)
    value = context.value(node.args[0])
    columns = context.columns[start:]
    if not columns or isinstance(value, Partition):
        context.fail("missing() takes a column, as in missing(income).")
    return _missing_rows(value if isinstance(value, Scalar) else None, columns)


def _missing_rows(value: Scalar | None, columns: list[str]) -> Scalar:
    """The rows on which one of the columns is missing, and the value is unknown."""
    names = list(dict.fromkeys(columns))

    def run(table: Table) -> Floats:
        rows = table.column(names[0]).missing()
        for name in names[1:]:
            rows = rows | table.column(name).missing()
        if value is not None and value.column is None:
            rows = rows & ~np.isfinite(value.run(table))
        return rows.astype(np.float64)

    return Scalar(run, group=True)


def _gaussian(context: Context, node: ast.Call) -> Value:
    subjects, centres, widths = (items(each) or [each] for each in node.args)
    axes = [axis for subject in subjects for axis in _axes(context, subject)]
    if len(centres) != len(axes) or len(widths) not in (1, len(axes)):
        context.fail(
            f"gaussian() has {len(axes)} coordinates, so give it {len(axes)} centres, "
            "and one width or one for each."
        )
    squares, precisions = [], defaultdict[Any, float](float)
    for place, axis in enumerate(axes):
        centre = context.constant(centres[place], "a centre")
        width = context.constant(widths[place % len(widths)], "a width")
        if width <= 0:
            context.fail("the width of gaussian() must be above 0.")
        squares.append(apply(_squared_distance(centre, width), [axis]))
        precisions[axis.axis] += 1 / width / width
    value = apply(lambda total: np.exp(-0.5 * total), [fold(np.add, squares)])
    return value if None in precisions else replace(value, precisions=dict(precisions))


def _squared_distance(centre: float, width: float) -> Operation:
    return strict(lambda values: np.square((values - centre) / width))


def _axes(context: Context, node: ast.expr) -> list[Scalar]:
    value = context.value(node)
    if isinstance(value, Vector) and value.weight is None:
        return [entry(value, place) for place in range(value.width)]
    return [context.number(node, value)]


def entry(vector: Vector, place: int) -> Scalar:
    axis = (vector.column, place) if vector.weight is None else None
    return Scalar(lambda table: vector.run(table)[:, place], axis=axis)


def _varying(context: Context, node: ast.expr, value: Value | None = None) -> Scalar:
    number = context.number(node, value)
    if number.constant is not None:
        context.fail(f"{context.shown(node)} is the same on every row. Name a column.")
    return number


def _bins(context: Context, node: ast.Call) -> Value:
    subject, cuts = node.args
    value = _varying(context, subject)
    scope = context.scope
    most = min(scope.limits.levels, scope.limits.features)
    if (entries := items(cuts)) is not None:
        edges = [context.constant(each, "an edge") for each in entries]
        if not 0 < len(edges) < most or any(low >= high for low, high in pairwise(edges)):
            context.fail(f"give from 1 to {most - 1:,} edges, each above the one before.")
    else:
        count = context.whole(cuts, "the number of bins", 2, most)
        text = context.source.of(node)
        if text not in scope.edges:
            assert scope.table is not None
            scope.edges[text] = quantile_edges(value.run(scope.table), count)
        edges = scope.edges[text]
        context.choices.append("its edges from the data's quantiles")
    return Partition((BinFactor(context.operand_text(subject), value, None, edges),))


def _category(context: Context, node: ast.Call) -> Value:
    factors = tuple(factor for each in node.args for factor in _factors(context, each))
    if len(factors) > MOST_FACTORS:
        context.fail(f"category() crosses at most {MOST_FACTORS} columns.")
    if not node.keywords:
        return Partition(factors)
    context.choices.append("the levels to pool from the data's counts (min_count)")
    return Partition(factors, context.whole(node.keywords[0].value, "min_count", 1, LARGEST_COUNT))


def _factors(context: Context, node: ast.expr) -> list[Factor]:
    start = len(context.columns)
    value = context.value(node)
    columns = context.columns[start:]
    if isinstance(value, Scalar | Text) and value.column is not None:
        return [context.column_factor(value.column)]
    if isinstance(value, Text):
        context.fail(f'{context.shown(node)} is text. Name a column bare, or as col("Unit price").')
    if not isinstance(value, Partition):
        number = _varying(context, node, value)
        return [ValueFactor(context.operand_text(node), number, _missing_rows(number, columns))]
    if value.min_count is not None or value.weight is not None:
        context.fail("put min_count, or a product, on the outermost category().")
    return [
        replace(factor, missing=_missing_rows(factor.value, columns))
        if isinstance(factor, BinFactor) and factor.missing is None
        else factor
        for factor in value.factors
    ]


FUNCTIONS = {
    "abs": _of_one("abs", np.abs),
    "bins": Function(_bins, 2, 2, "bins(x, [0, 1, 2.5]) or bins(x, 5)"),
    "category": Function(_category, 1, MANY, "category(a, b, min_count=100)", "min_count"),
    "col": Function(_col, 1, 1, 'col("Unit price")'),
    "exp": _of_one("exp", strict(np.exp)),
    "floor": _of_one("floor", np.floor),
    "gaussian": Function(_gaussian, 3, 3, "gaussian(x, centre, width)"),
    "log": _of_one("log", np.log),
    "log1p": _of_one("log1p", np.log1p),
    "max": _of_many("max", np.maximum),
    "min": _of_many("min", np.minimum),
    "missing": Function(_missing, 1, 1, "missing(x)"),
    "round": _of_one("round", np.rint),
    "sqrt": _of_one("sqrt", np.sqrt),
    **{part: Function(part_of_date, 1, 1, f"{part}(t)") for part in PARTS},
}
