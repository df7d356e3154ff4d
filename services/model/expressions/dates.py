"""Read text as dates. A file's date column and JSON's ISO texts both compile to `Text`."""

import ast
import math

import numpy as np

from tiltproof.services.model.expressions.context import Context, Value
from tiltproof.services.model.expressions.values import Scalar, Text, apply, constant
from tiltproof.services.tables.dates import date_part, seconds_in
from tiltproof.solvers.problem import Floats

PARTS = ("year", "month", "day", "weekday", "hour")


def is_date(context: Context, value: Value) -> bool:
    """Whether it is an ISO text, or a column that holds dates or nothing at all."""
    if not isinstance(value, Text):
        return False
    if value.column is None:
        return not math.isnan(seconds_in(value.constant))
    return _holds_dates(context, value.column)


def _holds_dates(context: Context, name: str) -> bool:
    if context.scope.table is None:
        return True
    column = context.scope.table.column(name)
    return bool(np.isfinite(column.dates()).any() or column.missing().all())


def seconds(context: Context, node: ast.expr, value: Value) -> Scalar:
    """A date that is needed here, so that a number column may be milliseconds since 1970."""
    if isinstance(value, Scalar) and value.column and _holds_dates(context, value.column):
        value = Text(column=value.column)
    if not isinstance(value, Text) or not is_date(context, value):
        context.fail(
            f"a date is needed, but {context.shown(node)} is not one. "
            'Write dates in quotes, as "2024-03-01" or "2024-03-01T14:30:00". '
            "If a spreadsheet saved dates as numbers like 45352, format them as dates there."
        )
    if (name := value.column) is None:
        return constant(seconds_in(value.constant))
    context.dated.append(name)
    return Scalar(lambda table: table.column(name).dates())


def part_of_date(context: Context, node: ast.Call) -> Value:
    part, subject = context.source.of(node.func), node.args[0]

    def run(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.where(known, date_part(part, np.where(known, values, 0.0)), np.nan)

    return apply(run, [seconds(context, subject, context.value(subject))])
