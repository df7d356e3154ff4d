"""Say what a decision guarantees, and why it accepts nothing where it does not."""

from collections.abc import Iterator

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import listed, quoted
from tiltproof.services.deciding.rules import Evidence, Rule
from tiltproof.services.model.conditions.summaries import shown
from tiltproof.services.model.model import Model
from tiltproof.solvers.selection import rows_to_pass

BOUNDS = (0.005, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5)
CHANCE = 0.001
"""A label's errors are mentioned if luck gives so many less often than this."""


def statement(model: Model, evidence: Evidence, bound: str, assurance: float | None) -> str:
    """With no assurance, it is that of a batch."""
    if model.biased:
        return "Nothing is guaranteed, as the calibration's warnings explain."
    bounded = (
        f"{'about' if is_approximate(model) else 'at most'} {bound} of the accepted rows are wrong"
    )
    if assurance is None:
        return f"On average over batches, {bounded}. That is for all groups together."
    where = ", in each group by itself" if evidence.grouping.names else ""
    new = (
        f" That is for rows of a new {quoted(model.recipe.cluster)}."
        if model.recipe.cluster
        else ""
    )
    return f"With {100 * assurance:g}% assurance, {bounded}{where}.{new}"


def is_approximate(model: Model) -> bool:
    return model.clustering is not None or model.rows_looked_at > 0 or model.design.chosen_from_rows


def caveats(model: Model, evidence: Evidence, by_group: bool) -> Iterator[str]:
    if model.biased:
        yield coded("biased_by_skipping", statement(model, evidence, "", None))
    elif model.clustering is not None:
        text = (
            "The bound is approximate: the rows come in clusters, so it rests on an effective "
            "count."
        )
        yield coded("approximate", text)
    elif by_group and is_approximate(model):
        yield coded(
            "approximate", "The bound is approximate, as the groups were chosen from these rows."
        )
    if not by_group and model.recipe.conditions:
        text = "A batch's bound is for all its rows together, and a group can be above it. Send "
        yield coded("not_protected", text + cure("control", "rule") + " for a bound in each.")
    elif unprotected := evidence.grouping.unprotected:
        text = (
            "A number makes no group, so the bound does not hold across "
            f"{listed(list(map(shown, unprotected)))}. "
            "To protect it, calibrate with its bins as a condition, as in bins(x, 4)."
        )
        yield coded("not_protected", text)


def shortfalls(evidence: Evidence, rule: Rule, max_error: float, risk: float) -> Iterator[str]:
    accepted, grouping = evidence.accepted(rule), evidence.grouping
    needed = rows_to_pass(max_error, risk)
    why = f"It takes {needed:,} of the surest calibration rows with none wrong, or more with a few."
    if not accepted.any():
        looser = (
            each
            for each in BOUNDS
            if each > max_error and evidence.accepted(evidence.rule(each, risk)).any()
        )
        within = " in any group" if grouping.names else ""
        text = (
            f"No row can be accepted with at most {100 * max_error:g}% wrong{within}. {why} "
            f"{_obstacle(evidence, max_error)}"
        )
        if (bound := next(looser, None)) is not None:
            text += " Or send " + cure("max_error", bound) + ", which accepts some."
        yield coded("nothing_accepted", text)
        return
    if closed := [
        shown(grouping.names[group])
        for group, rows in grouping.members()
        if not accepted[rows].any()
    ]:
        text = (
            f"No row is accepted in {listed(closed)}. {why} Add such rows, merge groups, or raise "
        )
        yield coded("group_not_accepted", text + cure("max_error") + ".")
    yield from _weak_label(evidence, accepted, max_error)


def _obstacle(evidence: Evidence, max_error: float) -> str:
    """Whether the model is too often wrong, or the rows are too few to show that it is not."""
    tally = evidence.rows.tally(np.arange(len(evidence.rows.wrong)))
    enough = tally.accepted >= min(2 / max_error, tally.accepted.max(initial=0))
    if not enough.any():
        return "The model gives that label to no calibration row."
    best = float((tally.wrong / tally.accepted)[enough].min())
    if best >= max_error:
        return (
            f"Even the surest rows are wrong {best:.1%} of the time, so a better model would help."
        )
    fewer = ", or fewer groups" if evidence.grouping.names else ""
    return (
        f"The surest rows are wrong {best:.1%} of the time, so more calibration rows would "
        f"help{fewer}."
    )


def _weak_label(evidence: Evidence, accepted: np.ndarray, max_error: float) -> Iterator[str]:
    """The bound is for all labels together, and a rare one can be far above it."""
    if (places := evidence.claimed.places) is None:
        return
    rows = np.bincount(places[accepted])
    wrong = np.bincount(places[accepted], evidence.rows.wrong[accepted])
    chances = scipy.stats.binom.sf(wrong - 1, rows, max_error)
    worst = int(chances.argmin())
    if (
        chances[worst] < CHANCE / np.count_nonzero(rows)
        and wrong[worst] > 1.5 * max_error * rows[worst]
    ):
        label = evidence.claimed.labels[worst]
        text = (
            f"The bound is for all labels together. Rows that are accepted as {quoted(label)} are "
            f"wrong about {wrong[worst] / rows[worst]:.0%} of the time. To bound those, send "
        )
        yield coded("label_not_protected", text + cure("label", label) + ".")
