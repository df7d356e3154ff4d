"""Compute the sets of a table's rows, at one level or at several."""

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
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import expect_batches
from tiltproof.services.model.model import Model, alpha_warnings
from tiltproof.services.model.scores import Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats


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
    blocks: dict[float, ResultBlock] = {}
    held: Sets | None = None
    inner: list[Answers] = []
    expect_batches(len(methods) * sides * model.source.cutoffs_a_side)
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
    for term, rows, labels in model.label_groups.asked(table):
        features[:, model.design.width + term] = 1.0
        (questions,) = questions_of(features, model.assured(levels, features, alpha), draws, 1)
        answers, cells = method.answer_rows(questions, rows), np.ix_(rows, labels)
        features[:, model.design.width + term] = 0.0
        cutoffs[cells], errors[cells] = answers.cutoffs[:, None], answers.errors[:, None]
        if answers.closed is not None:
            closed[cells] = answers.closed[:, None]
    return Answers(cutoffs, None if draws is None else closed, errors)
