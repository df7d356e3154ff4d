"""Turn conditions into features, and tilts into weights."""

from tiltproof.services.model.conditions.design import (
    Design,
    check_conditions,
    tilts_of,
    with_categories,
)
from tiltproof.services.model.conditions.terms import Tilts
from tiltproof.services.model.expressions import Limits, column_reference

__all__ = [
    "Design",
    "Limits",
    "Tilts",
    "check_conditions",
    "column_reference",
    "tilts_of",
    "with_categories",
]
