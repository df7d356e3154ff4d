"""Where a calibration's cutoffs come from: one fit, a fit for each label, or an adaptive state.

A source says what it can answer and what it guarantees, so that no reply works that out itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from tiltproof.schemas.calibration import Recipe
from tiltproof.schemas.guarantee import Guarantee, GuaranteeKind
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.pairs import USES, Use, refusal

IN_THE_LONG_RUN = (
    "In the long run, sets cover {} of outcomes in each of the groups, if those do not overlap and "
    "outcomes keep being reported. No single period is guaranteed."
)
NOT_FOLLOWED = coded(
    "not_followed",
    "This calibration adapts. These figures describe its own rows with no adapting, and nothing in "
    "them is guaranteed. The monitor and a backtest show what the adapted sets do.",
)


@dataclass(frozen=True)
class Source:
    recipe: Recipe
    features: frozenset[str]
    cutoffs_a_side: int
    """How many cutoffs one side of a row's set takes. With `by_label`, each label has its own."""
    chosen_from_rows: bool
    """The conditions or the class were chosen by looking at the rows that calibrate."""
    disjoint: bool
    """The conditions and the labels make groups that do not overlap, and nothing else."""
    biased: bool
    loosely_clustered: bool
    """The rows come in clusters, for which the weights are absent or are not exact."""
    plain_groups: bool
    """Each cutoff is an order statistic of independent scores."""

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

    def check_sets(self, use: Use, alphas: Sequence[float]) -> None:
        """As `check_levels`, for new rows' sets. Those may be at any level that is followed."""
        if self.recipe.adapt is None:
            self.check_levels(use, alphas)
        else:
            followed = [self.recipe.alpha, *self.recipe.adapt.alphas]
            _check_followed(alphas, followed, f"/{use}", "adapt.alphas")

    def check_quantiles(self, levels: Sequence[float]) -> None:
        if self.recipe.adapt is not None:
            _check_followed(levels, self.recipe.adapt.levels, "/levels", "adapt.levels")

    def guarantee(self, likely: list[float] | None) -> Guarantee:
        """`likely` is the range of one calibration's coverage. One that adapts has none."""
        return Guarantee(
            kind=self.kind,
            coverage=round(1 - self.recipe.alpha, 12),
            by_label=bool(self.recipe.by_label),
            assured=self.assured,
            statement=self._statement(likely),
        )

    @property
    def assured(self) -> Literal["exact", "approximate"] | None:
        if self.recipe.assurance is None:
            return None
        return "exact" if self.plain_groups and self.kind == "at_least" else "approximate"

    def promises(self, about_outcomes: bool = False) -> bool:
        """Whether a tilt that the conditions span is guaranteed on rows like the calibration's."""
        if "adapt" in self.features or self.loosely_clustered or self.biased:
            return False
        return bool(self.recipe.by_label) or not about_outcomes

    @property
    def caveats(self) -> list[str]:
        """The warnings of any figure that is worked out from the calibration's own rows."""
        return [NOT_FOLLOWED] if "adapt" in self.features else []

    @property
    def kind(self) -> GuaranteeKind:
        if "adapt" in self.features:
            return "long_run" if self.disjoint else "aim"
        if self.biased:
            return "none"
        if self.chosen_from_rows or self.loosely_clustered:
            return "approximate"
        # A row with nothing to miss, or whose empty set is filled, is covered whatever its draw.
        # A new row outweighs each row of a cluster, which also adds a little.
        may_exceed = not self.features.isdisjoint(
            {"claims", "multilabel", "allow_empty", "cluster", "top_label"}
        )
        return "exact" if self.recipe.randomize and not may_exceed else "at_least"

    @property
    def _about_totals(self) -> str:
        if self.recipe.total is None:
            return ""
        by = " and ".join(map(quoted, self.recipe.total.by))
        return f" That is for the sum of the rows that share {by}."

    def _statement(self, likely: list[float] | None) -> str:
        recipe, share = self.recipe, f"{100 * (1 - self.recipe.alpha):g}%"
        if likely is None:
            return IN_THE_LONG_RUN.format(share) + self._about_totals
        low, high = likely
        if self.biased:
            return (
                "Coverage is not guaranteed, as the warnings explain. On rows like those that were "
                f"used, it is likely between {low:.1%} and {high:.1%}."
            )
        if recipe.assurance is not None:
            about = "about " if self.assured == "approximate" else ""
            level = f"{share} or more in {about}{100 * recipe.assurance:g}% of such calibrations"
        elif self.kind == "approximate":
            level = f"about {share} on average"
        else:
            level = f"{'above ' if low > 1 - recipe.alpha else ''}{share} on average"
        said = f"Coverage is {level}, and likely between {low:.1%} and {high:.1%}."
        if recipe.cluster is not None:
            said += f" That is for a row of a new {quoted(recipe.cluster)}."
        said += self._about_totals
        if recipe.conditions or recipe.by_label:
            said += " The level holds in each group and tilt that is named, with a wider range."
        return said


def _check_followed(
    asked: Sequence[float], followed: Sequence[float], pointer: str, field: str
) -> None:
    if others := [each for each in asked if each not in followed]:
        listed = ", ".join(map(repr, sorted(set(followed))))
        detail = (
            f"This calibration adapts, and does not follow {others[0]!r}. Ask for {listed}, or "
            "calibrate again with that level in "
        )
        raise InvalidError.at(pointer, detail + cure(field) + ".", "incompatible")
