"""Say why a set is unbounded or empty."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.batches import UNSOLVED
from tiltproof.services.answering.methods import Answers, Exact
from tiltproof.services.calibration.version import Version
from tiltproof.services.model.scores import Sets
from tiltproof.services.tables import Faults
from tiltproof.solvers.problem import Floats, Integers

EMPTY = coded(
    "empty_set",
    "No outcome's score is within the cutoff. "
    "Review the row, or ask for more coverage. Or calibrate with "
    + cure("allow_empty", False)
    + " to get the likeliest outcome in its place.",
)
DRAWN_EMPTY = "To keep coverage exact, a randomised set for such a row is at times empty."
UNSURE = coded("unsure", "The model is not sure enough of its label, so any label may be true.")
OUTSIDE = (
    "No calibration rows have this combination of the conditions' values. "
    "Add rows like this one, or use fewer conditions."
)
SPARSE = (
    "Too few calibration rows are like this one in the conditions to bound its set. "
    "Add such rows, use fewer conditions or ask for less coverage."
)
UNCERTIFIED = coded(
    "unsolved",
    "This row's cutoff could not be computed reliably, so its set is left unbounded. "
    "Remove conditions that nearly repeat others, or give a smooth class a larger lambda.",
)


def reasons(
    calibration: Version,
    method: Exact,
    faults: Faults,
    features: Floats,
    answers: list[Answers],
    sets: Sets,
) -> dict[int, str]:
    """A reason for each valid row that needs one."""
    unusual = sets.empty | sets.infinite
    if not np.count_nonzero(unusual):
        return {}
    unusual &= ~faults.rows
    found = dict.fromkeys(np.flatnonzero(unusual).tolist(), EMPTY)
    found |= dict.fromkeys(np.flatnonzero(unusual & ~sets.empty).tolist(), UNSURE)
    infinite = np.isinf([each.cutoffs for each in answers]).reshape(len(answers), len(unusual), -1)
    rows = np.flatnonzero(unusual & infinite.all(axis=2).any(axis=0))
    causes = _causes(calibration, method, faults, features, rows)
    unbounded = {cause: coded("too_few_like_it", cause) for cause in set(causes)}
    for row, cause in zip(rows.tolist(), causes, strict=True):
        if not sets.empty[row]:
            found[row] = unbounded[cause]
        elif calibration.model.recipe.randomize:
            found[row] = coded("too_few_like_it", cause + f" {DRAWN_EMPTY}")
    unsolved = np.equal([each.errors for each in answers], UNSOLVED).reshape(infinite.shape)
    rows = np.flatnonzero(unusual & sets.infinite & unsolved.any(axis=(0, 2)))
    return found | dict.fromkeys(rows.tolist(), UNCERTIFIED)


def _causes(
    calibration: Version, method: Exact, faults: Faults, features: Floats, rows: Integers
) -> list[str]:
    """Why each of these rows has an infinite cutoff."""
    model, fits, findings = method.model, method.fits, calibration.findings
    needed = model.rows_needed(fits.alpha)
    if (count := findings.clusters or findings.rows) < needed:
        return [model.too_few_rows(count, fits.alpha)] * len(rows)
    if model.design.width == 1:
        return [SPARSE] * len(rows)
    counts = findings.conditions_by_cluster or findings.conditions
    named = model.design.explain(faults.table, rows.tolist(), counts, needed, model.unit)
    spanned = fits.sides[0].spans(features[rows]) | bool(model.labels)
    return [
        cause or (SPARSE if inside else OUTSIDE)
        for cause, inside in zip(named, spanned.tolist(), strict=True)
    ]
