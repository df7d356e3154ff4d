"""Compute the sets of a table's rows, at one level or at several."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.methods import Answers, Exact, questions_of
from tiltproof.services.answering.nesting import widened
from tiltproof.services.answering.randomness import row_draws
from tiltproof.services.answering.reasons import reasons
from tiltproof.services.answering.results import (
    EMPTY,
    UNBOUNDED,
    ResultBlock,
    Results,
    check_rows,
    read_echoes,
    valid_notes,
)
from tiltproof.services.calibration.notes.label_mix import mix_warnings
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import expect_batches
from tiltproof.services.model.model import Model, alpha_warnings
from tiltproof.services.model.scores import Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

PAIRED_VALUES = 1 << 18
"""The features of the pairs of a row and a label that are asked in one batch."""


def predict(
    calibration: Version, methods: Sequence[Exact], request: PredictRequest, table: Table
) -> Results:
    """The sets at each method's level. Those come by falling α, and each holds those before."""
    first = methods[0]
    model, sides = first.model, len(first.fits.sides)
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    inputs, features = model.score.read(faults), model.features(faults)
    levels = model.levels(faults, first.fits.alpha)
    first.read(faults, features)
    draws = row_draws(faults, 2 * sides, request) if model.recipe.randomize else None
    check_rows(faults, echoes, request)

    notes = valid_notes(first.notes(calibration, faults, features), faults)
    # Only the smallest of several levels can be a confidence that was given as an alpha.
    asked = min(request.alphas) if request.alphas else request.alpha
    warnings = [*table.notes, *alpha_warnings(asked), *first.warnings]
    warnings += mix_warnings(calibration.notes.likeliest, model.score, faults, "coverage", inputs)
    blocks: dict[float, ResultBlock] = {}
    held: Sets | None = None
    inner: list[Answers] = []
    expect_batches(len(methods) * sides * _batches_a_side(model, table.rows))
    for method in methods:
        if inner:
            method.follow(first)
            levels = model.levels(faults, method.fits.alpha)
        own = _answers(method, table, features, levels, draws)
        answers = list(map(widened, own, inner)) if inner else own
        sets = _sets(model, inputs, answers)
        if held is not None:
            sets.hold(held)
            if not model.recipe.allow_empty:  # its own cutoffs may have left an empty set to fill
                sets.hold(_sets(model, inputs, own))
        why = reasons(calibration, method, faults, features, answers, sets)
        unusual = {row: EMPTY if sets.empty[row] else UNBOUNDED for row in why}
        blocks[method.fits.alpha] = ResultBlock(sets, method.fits.alpha, unusual, why)
        inner, held = answers, sets

    alphas = request.alphas or [first.fits.alpha]
    about: dict[str, Any] = {"alphas": alphas} if request.alphas else {"alpha": alphas[0]}
    if first.step is not None:
        about["step"] = first.step
    asked_for = [blocks[alpha] for alpha in alphas]
    return Results(
        calibration, faults, echoes, notes, warnings, asked_for, about, bool(request.alphas)
    )


def _sets(model: Model, inputs: Any, answers: list[Answers]) -> Sets:
    cutoffs, errors = [each.cutoffs for each in answers], [each.errors for each in answers]
    closed = [each.closed for each in answers if each.closed is not None] or None
    return model.score.sets(inputs, cutoffs, closed, model.recipe.allow_empty, errors)


def _answers(
    method: Exact, table: Table, features: Floats, levels: Floats, draws: list[Floats] | None
) -> list[Answers]:
    model, sides = method.model, len(method.fits.sides)
    if model.packs_labels and _rows_are_alike(model):
        return [_by_label_alone(method, table)]
    if model.packs_labels:
        return [_by_packed_label(method, table, features, levels, draws)]
    if model.labels:
        return [_by_label(method, table, features, levels, draws)]
    asked = questions_of(features, model.assured(levels, features, method.fits.alpha), draws, sides)
    return [method.answer(side, questions) for side, questions in enumerate(asked)]


def _by_label(
    method: Exact, table: Table, features: Floats, levels: Floats, draws: list[Floats] | None
) -> Answers:
    """A cutoff for each row and label. A label that the calibration never saw is always in."""
    model, alpha = method.model, method.fits.alpha
    shape = len(features), len(model.score.labels or ())
    cutoffs, closed = np.full(shape, np.inf), np.ones(shape, np.bool_)
    errors = np.zeros(shape)
    first = model.packing.column(model.design.width)
    for term, rows, labels in model.label_groups.asked(table):
        features[:, first + term] = 1.0
        (questions,) = questions_of(features, model.assured(levels, features, alpha), draws, 1)
        answers, cells = method.answer_rows(questions, rows), np.ix_(rows, labels)
        features[:, first + term] = 0.0
        cutoffs[cells], errors[cells] = answers.cutoffs[:, None], answers.errors[:, None]
        if answers.closed is not None:
            closed[cells] = answers.closed[:, None]
    return Answers(cutoffs, None if draws is None else closed, errors)


def _by_packed_label(
    method: Exact, table: Table, features: Floats, levels: Floats, draws: list[Floats] | None
) -> Answers:
    """The same where a label is only a code, so that one batch can ask about all of a row's."""
    model, alpha = method.model, method.fits.alpha
    shape = len(features), len(model.score.labels or ())
    cutoffs, errors = np.empty(shape), np.empty(shape)
    closed = None if draws is None else np.empty(shape, np.bool_)
    within, size = model.label_groups.row_levels(table), _rows_a_batch(model)
    for start in range(0, len(features), size):
        block = slice(start, start + size)
        rows, terms, places = model.label_groups.pairs(within[block])
        marked = features[block].take(rows, axis=0)
        model.mark_labels(marked, terms)
        drawn = None if draws is None else [each[block][rows] for each in draws]
        assured = model.assured(levels[block][rows], marked, alpha)
        answers = method.answer(0, questions_of(marked, assured, drawn, 1)[0])
        # The place −1 takes what is appended.
        cutoffs[block] = np.append(answers.cutoffs, np.inf)[places]
        errors[block] = np.append(answers.errors, 0.0)[places]
        if closed is not None and answers.closed is not None:
            closed[block] = np.append(answers.closed, True)[places]
    return Answers(cutoffs, closed, errors)


def _rows_are_alike(model: Model) -> bool:
    """Whether the cutoff of a label's group is the same for every row."""
    return model.columns == 2 and not model.recipe.randomize and model.recipe.alpha_column is None


def _by_label_alone(method: Exact, table: Table) -> Answers:
    """The same where rows are alike, so that each group that they need is asked about once."""
    model, alpha = method.model, method.fits.alpha
    within, copies = np.unique(model.label_groups.row_levels(table), return_inverse=True)
    _, terms, places = model.label_groups.pairs(within)
    features = np.ones((len(terms), model.columns))
    model.mark_labels(features, terms)
    levels = model.assured(np.full(len(terms), 1 - alpha), features, alpha)
    answers = method.answer(0, questions_of(features, levels, None, 1)[0])
    cutoffs, errors = np.append(answers.cutoffs, np.inf), np.append(answers.errors, 0.0)
    return Answers(cutoffs[places][copies], None, errors[places][copies])


def _rows_a_batch(model: Model) -> int:
    return max(1, PAIRED_VALUES // (model.columns * len(model.score.labels or ())))


def _batches_a_side(model: Model, rows: int) -> int:
    if model.packs_labels:
        return 1 if _rows_are_alike(model) else math.ceil(rows / _rows_a_batch(model))
    return model.source.cutoffs_a_side
