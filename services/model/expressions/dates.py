"""Read text as dates. A file's date column and JSON's ISO texts both compile to `Text`."""

import ast
import math

import numpy as np

from tiltproof.services.model.expressions.context import Context, Value
from tiltproof.services.model.expressions.values import Scalar, Text, apply, constant
from tiltproof.services.tables import Table
from tiltproof.services.tables.dates import DAY, date_part
from tiltproof.services.tables.periods import start_of
from tiltproof.services.tables.zones import SUMMER_SHIFT
from tiltproof.solvers.problem import Floats

PARTS = ("year", "month", "day", "weekday", "hour")


def is_date(context: Context, value: Value) -> bool:
    """Whether it is an ISO text, or a column that holds dates or nothing at all."""
    if not isinstance(value, Text):
        return False
    if value.column is None:
        return not math.isnan(start_of(value.constant))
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
            'Write dates in quotes, as "2024-03-01" or "2024-03-01T14:30:00", '
            'and months with the whole year, as "Jan 2010". '
            "If a spreadsheet saved dates as numbers like 45352, format them as dates there."
        )
    if (name := value.column) is None:
        return constant(start_of(value.constant))
    context.dated.append(name)
    return Scalar(lambda table: table.column(name).dates())


def _shift(table: Table, first: Value, second: Value) -> Floats:
    """How far the first's clock is ahead of the second's, on rows where both have a zone."""
    offsets = []
    for value in (first, second):
        name = value.column if isinstance(value, Text) else None
        zoning = None if name is None else table.column(name).zoning
        if zoning is None:
            return np.zeros(())
        offsets.append(zoning.offsets)
    return np.nan_to_num(offsets[0] - offsets[1])


def on_one_clock(context: Context, operands: list[tuple[ast.expr, Value]]) -> list[Scalar]:
    """The dates, with zoned columns on the clock of the first column, so that they compare."""
    columns = [value for _, value in operands if isinstance(value, Text) and value.column]

    def moved(node: ast.expr, value: Value) -> Scalar:
        own = seconds(context, node, value)
        if value not in columns[1:]:
            return own
        return Scalar(lambda table: own.run(table) - _shift(table, value, columns[0]))

    return [moved(*operand) for operand in operands]


def days_between(context: Context, sides: list[tuple[ast.expr, Value]]) -> Scalar:
    """The time that passed. Two midnights are whole days apart, even if the clocks changed."""

    def days(later: Floats, earlier: Floats, shift: Floats) -> Floats:
        if shift.any():
            midnights = (later % DAY == 0) & (earlier % DAY == 0) & (np.abs(shift) <= SUMMER_SHIFT)
            shift = np.where(midnights, 0.0, shift)
        return (later - earlier - shift) / DAY

    moments = [seconds(context, *side) for side in sides]
    if any(moment.constant is not None for moment in moments):
        return apply(days, [*moments, constant(0.0)])
    return apply(days, [*moments, Scalar(lambda table: _shift(table, sides[0][1], sides[1][1]))])


def part_of_date(context: Context, node: ast.Call) -> Value:
    part, subject = context.source.of(node.func), node.args[0]

    def run(values: Floats) -> Floats:
        known = np.isfinite(values)
        return np.where(known, date_part(part, np.where(known, values, 0.0)), np.nan)

    return apply(run, [seconds(context, subject, context.value(subject))])
