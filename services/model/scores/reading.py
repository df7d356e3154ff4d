"""How a score's fields are read: as columns or as expressions, and in which form.

The calibration's rows settle that once. It is stored, so no later table can change it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltproof.schemas.scores import Label
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.conditions.terms import mark_faults
from tiltproof.services.model.expressions import (
    Expression,
    Limits,
    Scalar,
    Scope,
    column_reference,
    compile_expression,
)
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats


@dataclass(frozen=True)
class Number:
    """One number a row, from a column as it stands."""

    columns: tuple[str, ...]
    """Every column that is read. Faults are laid to the first."""
    plain: bool = True

    def read(self, faults: Faults) -> Floats:
        """Rows without a finite number are marked, and read as 1."""
        return faults.numbers(self.columns[0])


class _Computed(Number):
    def __init__(self, expression: Expression, value: Scalar, scope: Scope) -> None:
        super().__init__(expression.columns, plain=value.column is not None)
        self._expression, self._run, self._scope = expression, value.run, scope

    @np.errstate(all="ignore")
    def read(self, faults: Faults) -> Floats:
        values = np.ascontiguousarray(self._run(faults.table), np.float64)
        if math.isfinite(np.add.reduce(values)):
            return values
        mark_faults(self._expression, self._scope, faults)
        return np.where(np.isfinite(values), values, 1.0)


class Reading:
    """Makes its choices from `table` while a score is built. With no table, it recalls them."""

    def __init__(self, state: dict[str, Any], table: Table | None, limits: Limits) -> None:
        self.table, self.limits = table, limits
        self.form: str | None = state.get("form")
        """How one column holds a classifier's outputs. None is a vector."""
        self.labels: list[Label] | None = state.get("labels")
        """The labels, if the rows gave them."""
        self.unknown_labels: bool = state.get("unknown_labels", False)
        """A row whose label the model lacks is a miss, and not a fault."""
        self.centre: float | None = state.get("centre")
        self.spread: float | None = state.get("spread")
        """With `centre`, the scale of confidences that do not run from 0 to 1."""
        self.priors: list[float] | None = state.get("priors")
        """With `balance`, each label's mean probability."""
        self._expressions: list[str] = list(state.get("expressions", ()))
        kinds, widths = dict(state.get("kinds", {})), dict(state.get("widths", {}))
        self._scope = Scope(table, limits, kinds, widths)
        self._recalled = Scope(None, limits, kinds, widths)

    def finish(self) -> None:
        """Let go of the rows."""
        self.table, self._scope = None, self._recalled

    def state(self) -> dict[str, Any]:
        """The choices, as JSON. Plain columns need none."""
        state = {
            "expressions": self._expressions,
            "kinds": self._scope.kinds,
            "widths": self._scope.widths,
            "form": self.form,
            "labels": self.labels,
            "unknown_labels": self.unknown_labels,
            "centre": self.centre,
            "spread": self.spread,
            "priors": self.priors,
        }
        return {key: value for key, value in state.items() if value}

    def is_expression(self, text: str) -> bool:
        """False for a column's name, and for a text that can only be a mistyped one."""
        could_be = self.table is not None and any(sign in text for sign in "([+-*/%<>=")
        if could_be and not self._scope.has(text) and text not in self._expressions:
            self._expressions.append(text)
        return text in self._expressions

    def number(self, text: str, pointer: str) -> Number:
        """The column of that name, or else the expression."""
        if not self.is_expression(text):
            if self.table is not None and self.table.column(text).kind == "vector":
                raise InvalidError.at(
                    pointer,
                    f"The column {quoted(text)} holds lists, and one number is needed. "
                    f"Pick an entry, as in {column_reference(text)}[0].",
                )
            return Number((text,))
        expression = compile_expression(text, self._scope, pointer)
        if not isinstance(expression.value, Scalar) or not expression.columns:
            expression.source.fail("it must give one number a row from the row's columns.")
        return _Computed(expression, expression.value, self._recalled)
