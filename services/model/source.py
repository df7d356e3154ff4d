"""Where a calibration's cutoffs come from: one fit, a fit for each label, or an adaptive state.

A source says what it can answer and what it guarantees, so that no reply works that out itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.guarantee import Guarantee, GuaranteeKind
from tiltproof.schemas.messages import coded
from tiltproof.services.model.pairs import USES, Use, features_of, refusal

_IN_THE_END = (
    "In the long run, sets cover {share} of outcomes in each of the groups, if those do not "
    "overlap and outcomes keep being reported. No single period is guaranteed."
)
STATEMENTS: dict[GuaranteeKind, str] = {
    "at_least": "Sets cover at least {share} of outcomes {where}.",
    "exact": "Sets cover {share} of outcomes {where}.",
    "approximate": "Sets cover about {share} of outcomes {where}.",
    "long_run": _IN_THE_END,
    "aim": _IN_THE_END,
}
NOT_FOLLOWED = coded(
    "not_followed",
    "This calibration adapts. These figures describe its own rows with no adapting, and nothing in "
    "them is guaranteed. The monitor and a backtest show what the adapted sets do.",
)


@dataclass(frozen=True)
class Source:
    recipe: Recipe
    cutoffs_a_side: int
    """How many cutoffs one side of a row's set takes. With `by_label`, each label has its own."""
    chosen_from_rows: bool
    """The conditions or the class were chosen by looking at the rows that calibrate."""
    disjoint: bool
    """The conditions and the labels make groups that do not overlap, and nothing else."""

    @cached_property
    def features(self) -> frozenset[str]:
        return features_of(self.recipe)

    @property
    def can(self) -> list[str]:
        return [use for use in USES if refusal(use, self.features) is None]

    def check(self, use: Use) -> None:
        if error := refusal(use, self.features):
            raise error

    def check_levels(self, use: Use, alphas: Sequence[float | None]) -> None:
        """Refuse the levels that a request names in the field `use`, unless they are its own."""
        own = [None] if self.recipe.alpha_column else [None, self.recipe.alpha]
        if any(alpha not in own for alpha in alphas):
            self.check(use)

    @cached_property
    def guarantee(self) -> Guarantee:
        recipe, kind = self.recipe, self._kind()
        where = "in every group and tilt that is named" if recipe.conditions else "on average"
        statement = STATEMENTS[kind].format(share=f"{100 * (1 - recipe.alpha):g}%", where=where)
        coverage = round(1 - recipe.alpha, 12)
        return Guarantee(
            kind=kind, coverage=coverage, by_label=recipe.by_label, statement=statement
        )

    def promises(self, about_outcomes: bool = False) -> bool:
        """Whether a tilt that the conditions span is guaranteed on rows like the calibration's."""
        if "adapt" in self.features:
            return False
        return self.guarantee.by_label or not about_outcomes

    @property
    def caveats(self) -> list[str]:
        """The warnings of any figure that is worked out from the calibration's own rows."""
        return [NOT_FOLLOWED] if "adapt" in self.features else []

    def _kind(self) -> GuaranteeKind:
        if "adapt" in self.features:
            return "long_run" if self.disjoint else "aim"
        if self.chosen_from_rows:
            return "approximate"
        # A row with nothing to miss, or whose empty set is filled, is covered whatever its draw.
        may_exceed = not self.features.isdisjoint({"claims", "multilabel", "allow_empty"})
        return "exact" if self.recipe.randomize and not may_exceed else "at_least"
