"""How unusual each labelled row's outcome is.

A p-value is the smallest level of the grid at which the outcome is outside its set, and stays
outside at every larger one. Cutoffs can cross, so a bisection could skip a set that holds the
outcome. Each row walks down from the top instead, and stops at the first set that holds it. A usual
row reaches the level α with a chance of at most α, so it takes about 11 cutoffs on average.
"""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.prediction import PValueRequest
from tiltproof.services.answering.batches import UNSOLVED
from tiltproof.services.answering.grid import RATIO, Grid
from tiltproof.services.answering.methods import Answers, Exact, questions_of
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.answering.randomness import row_draws
from tiltproof.services.answering.results import (
    Arrays,
    ResultBlock,
    Results,
    check_rows,
    read_echoes,
    valid_notes,
)
from tiltproof.services.calibration.version import Version
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.classification import TIE
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Mask
from tiltproof.solvers.rounding import EPSILON
from tiltproof.solvers.selection import benjamini_hochberg

SPARSE = (
    "Too few calibration rows are like this one for a smaller p-value, whatever its outcome. "
    "Add such rows, or use fewer conditions."
)
UNCERTIFIED = (
    "This p-value may be larger than it need be, since a cutoff could not be computed reliably. "
    "Remove conditions that nearly repeat others, or give a smooth class a larger lambda."
)
COARSE = (
    "This calibration is so large that its p-values rise in steps of {:.0%}, and not 10%. "
    "They are still valid. Calibrate on fewer rows or conditions for finer steps."
)


def p_values(
    calibration: Version, request: PValueRequest, table: Table, predictor: Predictor
) -> Results:
    model, sides = calibration.model, len(calibration.model.score.sides)
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    scores, features = model.score.scores(faults), model.features(faults, labelled=True)
    draws = row_draws(faults, 2 * sides, request) if model.recipe.randomize else None
    check_rows(faults, echoes, request)

    found, notes, grid = np.ones(table.rows), {}, Grid(calibration)
    walking = ~faults.rows & ~_always_inside(model, faults) & ~model.score.safe_rows(faults)
    if model.labels:  # a label that the calibration never saw is in every set
        seen = model.label_groups.row_terms(table) >= 0
        notes = dict.fromkeys(np.flatnonzero(~seen).tolist(), SPARSE)
        walking &= seen
    rows = np.flatnonzero(walking)
    for fits in grid if len(rows) else ():
        method = Exact(model, fits, predictor.solver)
        terms = features.take(rows, axis=0)
        levels = model.assured(np.full(len(rows), 1 - fits.alpha / sides), terms, fits.alpha)
        inside, unbounded = np.ones((2, len(rows)), np.bool_)
        unsolved = np.zeros(len(rows), np.bool_)
        drawn = None if draws is None else [each[rows] for each in draws]
        asked = questions_of(terms, levels, drawn, sides)
        for side, questions in enumerate(asked):
            answers = method.answer(side, questions)
            inside &= _within(
                scores[side][rows], answers, TIE if model.score.outputs[0] == "labels" else 0.0
            )
            unbounded &= answers.cutoffs == np.inf
            unsolved |= answers.errors == UNSOLVED
        notes |= dict.fromkeys(rows[unbounded].tolist(), SPARSE)
        notes |= dict.fromkeys(rows[inside & unsolved].tolist(), UNCERTIFIED)
        rows = rows[~inside]
        found[rows] = fits.alpha
        if not len(rows):
            break

    notes |= calibration.notes.on_rows(table, features)
    warnings = list(table.notes)
    if grid.ratio > RATIO:
        warnings.append(coded("coarse_p_values", COARSE.format(grid.ratio - 1)))
    block = ResultBlock(values := Arrays(p_value=found))
    if request.fdr is not None:
        valid, values["flagged"] = ~faults.rows, np.zeros(table.rows, np.bool_)
        values["flagged"][valid] = benjamini_hochberg(found[valid], request.fdr)
        unflagged = found[valid & ~values["flagged"]]
        warnings += _fdr_warnings(model, bool((unflagged <= grid.alphas[-1]).any()))
    return Results(calibration, faults, echoes, valid_notes(notes, faults), warnings, [block])


def _fdr_warnings(model: Model, too_few: bool) -> list[str]:
    """The rule is proved for one-sided ranks among independent rows (Bates and others)."""
    found = []
    if (
        not model.source.plain_groups
        or model.source.kind != "at_least"
        or len(model.score.sides) > 1
    ):
        text = (
            "The share of false flags is bounded only approximately. The bound is exact for "
            "independent rows, a score with one side and no draws, in groups that do not overlap."
        )
        found.append(coded("approximate", text))
    if too_few:
        text = (
            "Some rows have the smallest p-value that this calibration can give, and that is too "
            "large to flag them in a batch of this size. Calibrate on more rows, or raise "
        )
        found.append(coded("too_few_rows", text + cure("fdr") + "."))
    return found


def _always_inside(model: Model, faults: Faults) -> Mask:
    """The rows that even the lowest cutoff covers, as when their outcome fills an empty set."""
    score = model.score
    lowest = [np.full(faults.table.rows, -np.inf)] * len(score.sides)
    sets = score.sets(score.read(faults), lowest, None, model.recipe.allow_empty)
    return np.asarray(sets.covers(faults) == 1)


def _within(scores: Floats, answers: Answers, tie: float) -> Mask:
    """A score within its cutoff's rounding error is equal to it."""
    slack = np.where(np.isfinite(answers.cutoffs), answers.errors, 0.0)
    slack += tie + 4 * EPSILON * np.abs(scores)
    beyond = scores - answers.cutoffs
    if answers.closed is None:
        return beyond <= slack
    return np.where(answers.closed, beyond <= slack, beyond < -slack)
