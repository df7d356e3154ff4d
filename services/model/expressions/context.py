"""The state of one expression's compilation, and the type checks that its parts share."""

import ast
from collections.abc import Callable
from typing import NoReturn

from tiltproof.services.common.errors import quoted, suggestion
from tiltproof.services.model.expressions import values
from tiltproof.services.model.expressions.partitions import ColumnFactor, Partition
from tiltproof.services.model.expressions.scope import Scope
from tiltproof.services.model.expressions.syntax import SourceText, column_reference
from tiltproof.services.model.expressions.values import Scalar, Text, Vector
from tiltproof.services.tables.columns import stray_text

Value = Scalar | Text | Vector | Partition


class Context:
    def __init__(
        self, source: SourceText, scope: Scope, visit: Callable[["Context", ast.expr], Value]
    ) -> None:
        self.source = source
        self.scope = scope
        self._visit = visit
        self.columns: list[str] = []
        """Every mention of a column, in order."""
        self.compared: list[tuple[str, str]] = []
        """Each column and level that a comparison names."""
        self.dated: list[str] = []
        """The columns that are read as dates."""
        self.choices: list[str] = []
        """What was chosen from the data."""

    def fail(self, problem: str) -> NoReturn:
        self.source.fail(problem)

    def shown(self, node: ast.expr) -> str:
        return quoted(self.source.of(node))

    def operand_text(self, node: ast.expr) -> str:
        """A node's text, safe to put beside any operator."""
        text = self.source.of(node)
        return text if isinstance(node, ast.Name | ast.Call | ast.Subscript) else f"({text})"

    def value(self, node: ast.expr) -> Value:
        return self._visit(self, node)

    def column(self, name: str, cure: str = "") -> Value:
        if not self.scope.has(name):
            nearest = suggestion(name, self.scope.names)
            problem = f"the data has no column {quoted(name)}. {nearest}{cure}"
            self.source.fail(problem, "missing_column")
        self.columns.append(name)
        match self.scope.kind(name):
            case "number":
                return values.number_column(name)
            case "boolean":
                return values.boolean_column(name)
            case "vector":
                return Vector(name, self.scope.widths[name])
            case "text" | "date":
                return Text(column=name)

    def column_factor(self, name: str) -> ColumnFactor:
        return ColumnFactor(column_reference(name), name, self.scope.kind(name))

    def widened(self, value: Value) -> Value:
        """A text column as its levels, and anything else as it is."""
        if isinstance(value, Text) and value.column is not None:
            return Partition((self.column_factor(value.column),))
        return value

    def number(self, node: ast.expr, value: Value | None = None) -> Scalar:
        """A node as one number a row. Pass `value` if the node is already compiled."""
        value = value or self.value(node)
        if isinstance(value, Scalar):
            return value
        if isinstance(value, Text) and (stray := self._stray(value)):
            found = f"text, since it holds {quoted(stray)}. Replace that with a number or a null"
        elif isinstance(value, Text):
            found = (
                "text. Test text with ==, != or in, and send numbers without quotes. "
                'For a date, write month(t) or t >= "2024-03-01"'
            )
        elif isinstance(value, Vector):
            found = f"a vector. Pick one entry, as in {column_reference(value.column)}[0]"
        else:
            found = "a set of levels. Use it alone, in category(), or times a number"
        self.fail(f"a number is needed, but {self.shown(node)} is {found}.")

    def _stray(self, value: Text) -> str | None:
        if value.column is None or self.scope.table is None:
            return None
        return stray_text(self.scope.table.column(value.column).levels().names)

    def group(self, node: ast.expr) -> Scalar:
        value = self.value(node)
        if not isinstance(value, Scalar) or not value.group:
            self.fail(
                f"{self.shown(node)} is not true or false. "
                'Compare it, as in `x != 0` or `origin in ["JFK", "EWR"]`.'
            )
        return value

    def constant(self, node: ast.expr, role: str) -> float:
        value = self.value(node)
        if not isinstance(value, Scalar) or value.constant is None:
            self.fail(f"{role} must be a fixed number, and {self.shown(node)} is not.")
        return value.constant

    def whole(self, node: ast.expr, role: str, least: int, most: int) -> int:
        value = self.constant(node, role)
        if not value.is_integer() or not least <= value <= most:
            self.fail(f"{role} must be a whole number from {least:,} to {most:,}.")
        return int(value)


def items(node: ast.expr) -> list[ast.expr] | None:
    """The entries of a list, in brackets of any shape."""
    return node.elts if isinstance(node, ast.List | ast.Tuple | ast.Set) else None
