"""A category with many levels takes one column of the features, and not one for each level.

That column is the last, and holds the row's level, counted from zero, or −1 for none. The category
is the largest among the conditions and the groups of `by_label`. Whatever is stored counts terms
as if each level had its column, so nothing stored depends on whether a category is packed.
"""

from typing import NamedTuple

from tiltproof.schemas.calibration import Recipe
from tiltproof.services.model.conditions import Design

FEWEST_ALONE, FEWEST_WITH_OTHERS = 16, 100
"""With fewer levels than these, a column for each is as quick."""
LEVELS_A_TERM, ALWAYS_ENOUGH = 4, 1_000
"""So it is with fewer levels than this for each other term, unless they are a thousand or more."""


class Packing(NamedTuple):
    start: int = 0
    levels: int = 0
    """The terms that are packed. There are none if `levels` is zero."""

    def holds(self, term: int) -> bool:
        return self.start <= term < self.start + self.levels

    def column(self, term: int) -> int:
        """Where a term that is not packed lies in the features."""
        return term if term < self.start else term - self.levels

    def terms(self, columns: int) -> int:
        """How many terms that many columns hold."""
        return columns + self.levels - 1 if self.levels else columns

    def columns(self, terms: int) -> int:
        """How many columns that many terms take."""
        return terms - self.levels + 1 if self.levels else terms


UNPACKED = Packing()


def choose_packing(recipe: Recipe, design: Design, labels: int) -> Packing:
    """`labels` counts the terms of `by_label`, which follow those of the conditions."""
    if recipe.smooth is not None or recipe.adapt is not None:  # these need a column for each level
        return UNPACKED
    largest = Packing(design.width, labels)
    if design.category is not None and design.category[0].count > labels:
        terms, start = design.category
        largest = Packing(start, terms.count)
    others = design.width - 1 + labels - largest.levels
    if not others and not recipe.learn:
        return largest if largest.levels >= FEWEST_ALONE else UNPACKED
    outweighs = largest.levels >= min(LEVELS_A_TERM * others, ALWAYS_ENOUGH)
    return largest if largest.levels >= FEWEST_WITH_OTHERS and outweighs else UNPACKED
