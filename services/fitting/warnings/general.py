"""What a user should hear about a calibration that has just been fitted. One line a kind."""

from collections.abc import Iterator

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.notes.rows import Notes
from tiltproof.services.common.errors import listed, quoted
from tiltproof.services.fitting.expectation import Expectation
from tiltproof.services.fitting.warnings.outcomes import unknown_label_warnings
from tiltproof.services.fitting.warnings.outputs import misread_outputs
from tiltproof.services.model.clusters import Clusters
from tiltproof.services.model.codes import looks_like_codes, whole_levels, worst_level
from tiltproof.services.model.conditions.summaries import SLACK, shown
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.labels import label_warnings, truths
from tiltproof.services.model.model import Fits, Model, alpha_warnings
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.tables import Faults, Table

LEVEL_GAP, LABEL_GAP = 0.1, 0.25
"""How far below its promise a level or a label must be covered before it is mentioned."""
LARGE, UNEQUAL = 1e4, 100
"""Beyond this size a column is hardly penalised, and beyond this ratio it drowns another."""
PERFECT_SHARE, FEWEST_PERFECT = 0.98, 10


def calibration_warnings(
    model: Model, table: Table, fits: Fits, notes: Notes, coverage: Expectation
) -> list[str]:
    found = [*_sizes(model, table, fits, coverage.clusters), *alpha_warnings(model.recipe.alpha)]
    found += [*_seen_rows(model, table), *_scales(model, table), *_spellings(notes, table)]
    found += [*_codes(model, table, coverage), *_missed_label(model, table, coverage)]
    found += [*_missed_outcomes(model, table, coverage), *misread_outputs(model.score, table)]
    found += [*unknown_label_warnings(model, table), *_labels_within_outputs(model)]
    return found + model.function_class.warnings()


def _codes(model: Model, table: Table, coverage: Expectation) -> Iterator[str]:
    suspects = {}
    for name in model.design.number_columns:
        if (found := whole_levels(table.column(name).numbers())) is None:
            continue
        levels, places = found
        if worst := worst_level(
            places, coverage.covered, coverage.promised, coverage.design_effect, LEVEL_GAP
        ):
            value, share = levels[worst[0]], worst[1]
            suspects[name] = f" (its value {value:.0f} is covered {share:.0%} of the time)"
        elif looks_like_codes(name, levels, table.rows):
            suspects[name] = ""
    if suspects:
        cures = listed([shown(f"category({column_reference(name)})") for name in suspects])
        yield (
            coded(
                "number_as_slope",
                "A number column is a slope, which does not guarantee each of its values: "
                f"{listed([quoted(name) + sign for name, sign in suspects.items()])}. If the "
                f"values stand for groups, write {cures}.",
            )
        )


def _missed_label(model: Model, table: Table, coverage: Expectation) -> Iterator[str]:
    score = model.score
    if not isinstance(score, ClassificationScore) or model.labels:
        return
    known = ~score.lost_rows(Faults(table))
    chances = coverage.covered[known], coverage.promised[known]
    if worst := worst_level(
        truths(score, table)[known], *chances, coverage.design_effect, LABEL_GAP
    ):
        target = quoted(score.target) if len(score.targets) == 1 else "the true label"
        yield (
            coded(
                "label_missed",
                f"When {target} is {quoted((score.labels or [])[worst[0]])}, the "
                f"sets hold it only {worst[1]:.0%} of the time. To guarantee each true label, send "
                + cure("by_label", True)
                + ".",
            )
        )


def _labels_within_outputs(model: Model) -> Iterator[str]:
    read = [name for name in model.score.inputs if name in model.design.columns]
    if model.recipe.by_label and read:
        yield coded(
            "condition_on_probability",
            f"A condition reads the model's own output, in {listed([quoted(n) for n in read])}. "
            "Each label is then covered even among the rows where it is unlikely, so such a row "
            "can get that label alone, or an empty set, while a likelier row gets several labels. "
            "Remove that condition, or leave out " + cure("by_label") + ".",
        )


def _missed_outcomes(model: Model, table: Table, coverage: Expectation) -> Iterator[str]:
    """Where most outcomes are one number, such as 0, the sets can meet their level on it alone."""
    score = model.score
    if not isinstance(score, RegressionScore) or not score.inputs:
        return
    outcomes = table.column(score.target).numbers()
    usual = np.median(outcomes)
    others = outcomes != usual
    if not 0 < others.mean() < 0.5:
        return
    worst = worst_level(
        others.astype(np.int64),
        coverage.covered,
        coverage.promised,
        coverage.design_effect,
        LABEL_GAP,
    )
    if worst and worst[0]:
        yield (
            coded(
                "unusual_outcomes_missed",
                f"When {quoted(score.target)} is not {usual:g}, as on {100 * others.mean():.2g}% "
                f"of the rows, the sets hold it only {worst[1]:.0%} of the time. If those rows "
                "matter most, calibrate on them alone, or bring a classifier's probabilities and "
                "send " + cure("by_label", True) + ".",
            )
        )


def _sizes(model: Model, table: Table, fits: Fits, clusters: Clusters | None) -> list[str]:
    alpha, count, weights = model.recipe.alpha, table.rows, None
    if model.recipe.cluster is not None and clusters is not None:
        count, weights = clusters.count, clusters.weights
    needed, units = model.rows_needed(alpha), f"{model.unit}s"
    warnings = model.design.warnings(table, needed, weights)
    if model.labels:
        warnings += label_warnings(model.label_groups, model.score, table, needed, weights)
    rank = fits.sides[0].rank
    if count < needed:
        warnings.insert(0, model.too_few_rows(count, alpha))
    elif (count if weights is None else weights.sum() + SLACK) < rank * needed:
        warnings.append(
            coded(
                "many_terms",
                f"The conditions make {rank:,} independent terms, which is many for {count:,} "
                f"{units}: expect wide or unbounded sets below about {rank * needed:,} {units}.",
            )
        )
    return warnings


def _seen_rows(model: Model, table: Table) -> Iterator[str]:
    """A model that is right to the last digit has seen the answers."""
    score = model.score.plain()
    perfect = score.perfect_rows(Faults(table))
    if table.rows < FEWEST_PERFECT or perfect.mean() < PERFECT_SHARE:
        return
    # Always predicting the commonest outcome, such as 0, is right on most rows and means nothing.
    codes = table.column(score.target).levels().codes
    others = perfect[codes != np.bincount(codes).argmax()]
    if len(others) and others.mean() > 0.5:
        outputs = listed([quoted(name) for name in score.columns if name not in score.targets])
        yield (
            coded(
                "rows_seen_in_training",
                f"The model's output in {outputs} matches {quoted(score.target)} exactly on "
                f"{perfect.mean():.0%} of the rows, so the sets will be too small for new ones. "
                "The model may have seen these rows: calibrate on rows that it was not trained on.",
            )
        )


def _scales(model: Model, table: Table) -> Iterator[str]:
    smooth = model.recipe.smooth
    if smooth is None or smooth.standardize:
        return
    sizes, spreads = {}, {}
    for name in smooth.columns:
        column = table.column(name)
        values = column.vectors() if column.kind == "vector" else column.numbers()
        sizes[name], spreads[name] = np.abs(values).max(), values.std(axis=0).max()
    least = min(filter(None, spreads.values()), default=0)
    wide = {name for name, spread in spreads.items() if spread > UNEQUAL * least}
    if smooth.type in ("ridge", "polynomial"):
        wide |= {
            name for name in sizes if sizes[name] > LARGE ** (1 / getattr(smooth, "degree", 1))
        }
    elif smooth.type == "rbf" and smooth.gamma:
        wide |= {name for name in spreads if smooth.gamma * spreads[name] ** 2 > LARGE}
    if wide:
        yield (
            coded(
                "large_units",
                "The smooth class measures each column in its own units, and these are so large "
                "that they can make sets far too wide or drown the other columns: "
                f"{listed([quoted(name) for name in smooth.columns if name in wide])}. Send "
                + cure("smooth.standardize", True)
                + ", or a logarithm of the column.",
            )
        )


def _spellings(notes: Notes, table: Table) -> Iterator[str]:
    pairs = [
        f"{quoted(level)} beside {quoted(named)} in {quoted(each.column)}"
        for each in notes.spellings
        for level in table.column(each.column).levels().names
        if (named := each.respelt(level))
    ]
    if pairs:
        yield (
            coded(
                "near_spelling",
                f"Some rows count as outside a group because of their spelling: {listed(pairs)}. "
                "If they mean the same, spell them one way.",
            )
        )
