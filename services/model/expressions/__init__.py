"""The language of conditions and tilts: parsed, type-checked and compiled to numpy closures."""

from tiltproof.services.common.limits import LIMITS, Limits
from tiltproof.services.model.expressions.compiler import Expression, compile_expression
from tiltproof.services.model.expressions.partitions import Key, Partition
from tiltproof.services.model.expressions.scope import Scope
from tiltproof.services.model.expressions.syntax import column_reference
from tiltproof.services.model.expressions.values import Axis, Scalar, Vector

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
