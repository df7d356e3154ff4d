"""The language of conditions and tilts: parsed, type-checked and compiled to numpy closures."""

from tiltproof.services.expressions.compiler import Expression, compile_expression
from tiltproof.services.expressions.partitions import Key, Partition
from tiltproof.services.expressions.scope import Scope
from tiltproof.services.expressions.syntax import column_reference
from tiltproof.services.expressions.values import Axis, Scalar, Vector
from tiltproof.services.limits import LIMITS, Limits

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
