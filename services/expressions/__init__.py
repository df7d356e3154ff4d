"""The language of conditions and tilts: parsed, type-checked and compiled to numpy closures."""

from services.expressions.compiler import Expression, compile_expression
from services.expressions.partitions import Key, Partition
from services.expressions.scope import Scope
from services.expressions.syntax import column_reference
from services.expressions.values import Axis, Scalar, Vector
from services.limits import LIMITS, Limits

__all__ = [
    "LIMITS",
    "Axis",
    "Expression",
    "Key",
    "Limits",
    "Partition",
    "Scalar",
    "Scope",
    "Vector",
    "column_reference",
    "compile_expression",
]
