"""Notice a model's output that the score reads in another way than it was meant."""

from collections.abc import Iterator

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.common.errors import listed, quoted
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.scores import Score
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.scores.transforms import TRANSFORMS
from tiltproof.services.tables import Faults, Table

FEWEST_ROWS = 30
ONE_SIDED, BALANCED = 0.45, 0.35
"""How far from a half the share of outcomes above the output is, on the wrong and right scale."""
POOR_FIT = 1.25
"""The largest mean error of an output that fits, in units of the best constant's."""
CORRELATION, DEVIATIONS = 0.1, 4.5
"""A label looks swapped if its correlation with its probability is below zero by this much,
and by this many standard errors."""


def misread_outputs(score: Score, table: Table) -> Iterator[str]:
    if table.rows < FEWEST_ROWS or not score.inputs:
        return
    if isinstance(score, ClassificationScore):
        known = table.take(np.flatnonzero(~score.lost_rows(Faults(table))))
        if known.rows >= FEWEST_ROWS:
            yield from [*_top_label(score, known), *_swapped_labels(score, known)][:1]
    elif isinstance(score, RegressionScore):
        yield from _other_scale(score, table)
        yield from _swapped_bounds(score, table)


def _swapped_bounds(score: RegressionScore, table: Table) -> Iterator[str]:
    low, high, _ = score.plain().read(Faults(table))
    if (share := np.mean(low > high)) > 0.5:
        text = f"The lower bound is above the upper one on {share:.0%} of the rows. Swap "
        yield coded(
            "bounds_swapped", text + cure("score.lower") + " and " + cure("score.upper") + "."
        )


def _top_label(score: ClassificationScore, table: Table) -> Iterator[str]:
    """One number that is never below a half, and is not the chance of the second label."""
    labels, faults = score.labels or [], Faults(table)
    if len(labels) != 2 or len(score.inputs) != 1:
        return
    chances, second = score.read(faults)[:, 1], score.truths(faults) == 1
    if chances.min() < 0.5:
        return
    noise = DEVIATIONS * 0.5 / table.rows**0.5
    if chances.mean() - second.mean() > noise or _has_better_label(
        score, table, second.mean() + noise / 2
    ):
        text = (
            f"{quoted(score.inputs[0])} is never below 0.5, so it may be the model's confidence in "
            f"its own label, and not the probability of {quoted(labels[1])}. If so, send "
        )
        ending = ", with that label as the prediction and this column as the confidence."
        yield coded("top_label_confidence", text + cure("score.type", "top_label") + ending)


def _has_better_label(score: ClassificationScore, table: Table, accuracy: float) -> bool:
    """Whether another column equals the true label more often than that."""
    truths = table.column(score.target).levels()
    for name in table.names:
        if name in score.columns or table.exactly(name).kind == "vector":
            continue
        codes, names = table.exactly(name).levels()
        if set(names) == set(truths.names):
            same = np.array([truths.names.index(each) for each in names])[codes] == truths.codes
            if accuracy < same.mean() < 1:
                return True
    return False


def _swapped_labels(score: ClassificationScore, table: Table) -> Iterator[str]:
    chances, truths = score.read(Faults(table)), score.truths(Faults(table))
    rows, labels = chances.shape
    shares, means = np.bincount(truths, minlength=labels) / rows, chances.mean(axis=0)
    together = np.bincount(truths, chances[np.arange(rows), truths], labels) / rows
    variances = (np.einsum("ij,ij->j", chances, chances) / rows - means**2) * shares * (1 - shares)
    correlations = (together - shares * means) / np.sqrt(np.maximum(variances, 1e-18))
    backward = np.flatnonzero(correlations < -max(CORRELATION, DEVIATIONS / rows**0.5))
    if len(backward):
        names = listed([quoted((score.labels or [])[place]) for place in backward])
        yield (
            coded(
                "labels_swapped",
                f"The labels may be in the wrong order, which makes the sets useless: in "
                f"{listed(list(map(quoted, score.inputs)))}, the probability of {names} is lower "
                f"when {quoted(score.target)} is that label than when it is not. Give each label "
                "its own probability. With one number a row, name last the label that the number "
                "is about.",
            )
        )


def _other_scale(score: RegressionScore, table: Table) -> Iterator[str]:
    low, high, _ = score.read(Faults(table))
    outputs, given = low / 2 + high / 2, table.column(score.target).numbers()
    column, fits = column_reference(score.target), {}
    with np.errstate(all="ignore"):
        if abs(np.sign(score.outcomes(Faults(table)) - outputs).mean()) / 2 < ONE_SIDED:
            return
        scales = {f"{name}({column})": each.forward(given) for name, each in TRANSFORMS.items()}
        for target, outcomes in ({score.target: given} | scales).items():
            errors = outcomes - outputs
            misfit = np.abs(errors).mean() / np.abs(outcomes - np.median(outcomes)).mean()
            if misfit < POOR_FIT and abs(np.sign(errors).mean()) / 2 < BALANCED:
                fits[target] = round(misfit, 2)  # so that log wins its near tie with log1p
    if fits:
        target = min(fits, key=fits.__getitem__)
        yield (
            coded(
                "other_scale",
                f"The model's output in {listed(list(map(quoted, score.inputs)))} seems to be on "
                f"the scale of {quoted(target)}, and the score's target is not, so the sets are "
                "far too wide and miss whole groups. Send " + cure("score.target", target) + ".",
            )
        )
