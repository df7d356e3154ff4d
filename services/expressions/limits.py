"""How large expressions, and what they make, may be."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    characters: int = 10_000
    """The length of one expression."""
    depth: int = 100
    """Operations inside one another. Compiling takes a few stack frames for each."""
    conditions: int = 1_000
    """Conditions in one calibration."""
    levels: int = 2_000
    """Levels or bins of one expression."""
    features: int = 2_000
    """Linear terms of all conditions together."""
    cells: int = 250_000_000
    """Rows times terms in one matrix, at 8 bytes each."""


LIMITS = Limits()
