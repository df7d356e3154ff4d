"""A classifier's real probabilities: Venn–Abers for each label against the rest.

With conditions, a penalised logistic regression first adjusts each label's logit for them. Each
calibration row takes that from the other folds, so that it is as unseen as a new row.
"""

from typing import NamedTuple

import numpy as np

from tiltproof.schemas.decisions import ProbabilityRequest
from tiltproof.schemas.messages import coded, cure
from tiltproof.services.answering.predictor import QUICK_WORK, Predictor
from tiltproof.services.answering.results import (
    Arrays,
    ResultBlock,
    Results,
    WithLabels,
    check_rows,
    read_echoes,
    valid_notes,
)
from tiltproof.services.calibration.notes.label_mix import mix_warnings
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.deciding.questions import Question, limit_of
from tiltproof.services.forecasting.chances import chances as numeric_chances
from tiltproof.services.model.clusters import in_random_order
from tiltproof.services.model.model import Model
from tiltproof.services.model.scores.classification import ClassificationScore
from tiltproof.services.model.scores.regression import RegressionScore
from tiltproof.services.model.scores.top_label import TopLabel
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Floats, Integers, Mask
from tiltproof.solvers.venn_abers import VennAbers, merged

FOLDS, FEWEST_OF_EACH, MOST_ADJUSTED, MOST_SLOPES, MOST_FITTED = 5, 10, 30, 50, 50_000
"""Only the commonest labels are adjusted, and only a few terms also get a slope of their own."""
EDGE = 1e-4
"""A logit is taken this far inside 0 and 1."""


class StatedRows(NamedTuple):
    """Labelled rows. Two labels have the second's column alone, and `top_label` has its own."""

    stated: Floats
    """(rows, columns): what the model says."""
    happened: Mask
    terms: Floats
    weights: Floats
    folds: Integers

    @classmethod
    def of(cls, calibration: Version) -> "StatedRows":
        model, faults = calibration.model, Faults(table := calibration.rows())
        score, stated = model.score, stated_by(model, faults)
        if isinstance(score, ClassificationScore):
            labels = np.arange(len(score.labels or ()))[-stated.shape[1] :]
            happened = score.truths(faults)[:, None] == labels
        else:
            happened = score.safe_rows(faults)[:, None]
        clusters = model.clusters(table)
        order, turns = in_random_order(
            table.rows, None if clusters is None else clusters.codes, model.seed, "probabilities"
        )
        weights = np.ones(table.rows) if clusters is None else clusters.weights
        return cls(
            stated,
            happened,
            model.design.features(faults)[:, 1:],
            weights,
            turns[np.argsort(order)],
        )

    def take(self, rows: Mask) -> "StatedRows":
        return StatedRows._make(each[rows] for each in self)


def stated_by(model: Model, faults: Faults) -> Floats:
    score = model.score
    if isinstance(score, TopLabel):
        return score.read(faults).sureness[:, None]
    if not isinstance(score, ClassificationScore):
        detail = "This calibration's outcomes are numbers. Use one of a classifier, such as lac."
        raise InvalidError.at("/calibration", detail, "incompatible")
    chances = score.read(faults)
    return chances[:, 1:] if chances.shape[1] == 2 else chances


class Calibrator:
    def __init__(self, sample: StatedRows) -> None:
        terms, counts = sample.terms, sample.happened.sum(axis=0)
        are_numbers = ~np.isin(terms, (0, 1)).all(axis=0) & (np.ptp(terms, axis=0) > 0)
        self._centres = np.where(are_numbers, terms.mean(axis=0), 0.0)
        self._spreads = np.where(are_numbers, terms.std(axis=0), 1.0)
        self._adjustments: dict[int, Floats] = {}
        commonest, self._fits = np.argsort(-counts)[:MOST_ADJUSTED], []
        for column, (scores, happened) in enumerate(
            zip(sample.stated.T, sample.happened.T, strict=True)
        ):
            check_caller()
            if (
                terms.shape[1]
                and column in commonest
                and _can_adjust(happened, sample.folds % FOLDS)
            ):
                self._adjustments[column], scores = _adjusted(
                    self._design(scores, terms), happened, sample
                )
            self._fits.append(VennAbers.fit(scores, happened, sample.weights))

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes + 100 for fit in self._fits for each in fit)

    def bounds(self, stated: Floats, terms: Floats) -> tuple[Floats, Floats]:
        low, high = np.empty((2, *stated.shape))
        for column, (scores, fit) in enumerate(zip(stated.T, self._fits, strict=True)):
            if (weights := self._adjustments.get(column)) is not None:
                scores = self._design(scores, terms) @ weights[1:] + weights[0]
            low[:, column], high[:, column] = fit.bounds(scores)
        return low, high

    def _design(self, stated: Floats, terms: Floats) -> Floats:
        """The logit is scaled up and its slopes down, which sets how hard each is penalised."""
        logits = np.log((stated + EDGE) / (1 - stated.clip(max=1) + EDGE))[:, None]
        terms = (terms - self._centres) / self._spreads
        slopes = [terms * logits / 3] if terms.shape[1] <= MOST_SLOPES else []
        return np.hstack([10 * logits, terms, *slopes])


def _can_adjust(happened: Mask, folds: Integers) -> bool:
    return all(
        np.bincount(happened[folds != fold], minlength=2).min() >= FEWEST_OF_EACH
        for fold in range(FOLDS)
    )


def _adjusted(design: Floats, happened: Mask, sample: StatedRows) -> tuple[Floats, Floats]:
    """The mean of the folds' intercepts and weights, and each row's logit from the other folds."""
    from sklearn.linear_model import LogisticRegression  # scikit-learn takes a second to import

    fitted, logits, folds = [], np.empty(len(design)), sample.folds % FOLDS
    for fold in range(FOLDS):
        rows = np.flatnonzero(folds != fold)
        if len(rows) > MOST_FITTED:  # a sample, which keeps enough of a rare outcome
            rows = rows[np.argsort(sample.folds[rows], kind="stable")]
            if np.bincount(happened[rows[:MOST_FITTED]], minlength=2).min() >= FEWEST_OF_EACH:
                rows = rows[:MOST_FITTED]
        model = LogisticRegression(solver="newton-cholesky")
        model.fit(design[rows], happened[rows], sample.weights[rows])
        fitted.append(np.append(model.intercept_, model.coef_))
        logits[folds == fold] = design[folds == fold] @ fitted[-1][1:] + fitted[-1][0]
    return np.mean(fitted, axis=0), logits


def normalised(low: Floats, high: Floats) -> Floats:
    chances = merged(low, high)
    return chances if chances.shape[1] == 1 else chances / chances.sum(axis=1, keepdims=True)


def _check_terms(calibration: Version, table: Table) -> None:
    """The adjustment needs a column for each level, even of a category that the sets pack."""
    model, rows = calibration.model, max(calibration.findings.rows, table.rows)
    width = model.design.width
    if model.packs_condition and (width > LIMITS.features or rows * width > LIMITS.cells):
        raise InvalidError.at(
            "/calibration",
            f"The conditions make {width:,} terms, on {rows:,} rows. A probability takes at most "
            f"{LIMITS.features:,} terms, and {LIMITS.cells:,} terms times rows. Use fewer rows, or "
            "a calibration that pools rare levels with category(x, min_count=100).",
            "incompatible",
        )


def probabilities(
    calibration: Version, request: ProbabilityRequest, table: Table, predictor: Predictor
) -> Results:
    model = calibration.model
    _check_limits(model, request)
    for field, limit in (("above", request.above), ("below", request.below)):
        if limit is not None:
            found = limit_of(calibration, limit, f"/{field}")
            return numeric_chances(calibration, request, table, predictor, found)
    _check_terms(calibration, table)
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    stated, features = stated_by(model, faults), model.features(faults)
    check_rows(faults, echoes, request)

    calibrator = calibration.derived("calibrator", lambda: Calibrator(StatedRows.of(calibration)))
    terms = model.design.features(faults) if model.packs_condition else features
    low, high = calibrator.bounds(stated, terms[:, 1 : model.design.width])
    chances, names = normalised(low, high), list(map(level_name, model.score.labels or ()))
    pair = Arrays(low=low[:, 0], high=high[:, 0])
    if not names:
        _, labels, places = Question().read(model, faults)
        values = WithLabels(Arrays({"probability": chances[:, 0]} | pair), labels, places)
    elif len(names) == 2:
        values = WithLabels(pair, names, None, np.hstack([1 - chances, chances]))
    else:
        values = WithLabels(Arrays(), names, None, chances)
    notes = calibration.notes.on_rows(table, features)
    unseen = "No calibration row has this row's level, so its probability is that of a typical row."
    notes |= dict.fromkeys(model.design.unseen_rows(terms), unseen)
    warnings = list(table.notes)
    warnings += mix_warnings(calibration.notes.likeliest, model.score, faults, "the results")
    if model.biased:
        text = "These probabilities may be biased, as the calibration's warnings explain."
        warnings.append(coded("biased_by_skipping", text))
    return Results(
        calibration, faults, echoes, valid_notes(notes, faults), warnings, [ResultBlock(values)]
    )


def _check_limits(model: Model, request: ProbabilityRequest) -> None:
    given = [name for name in ("above", "below") if getattr(request, name) is not None]
    if isinstance(model.score, RegressionScore):
        if len(given) != 1:
            detail = "This calibration's outcomes are numbers. Give just one of " + cure("above")
            detail += " and " + cure("below") + ", as a number or a column."
            raise InvalidError.at("/above", detail, "incompatible")
    elif given:
        detail = "This calibration's outcomes are labels, and each gets a probability. Leave out "
        raise InvalidError.at(f"/{given[0]}", detail + cure(given[0]) + ".", "incompatible")


def probabilities_at_once(
    calibration: Version, request: ProbabilityRequest, table: Table, predictor: Predictor
) -> Results | None:
    work = table.rows * (calibration.model.work + 100 * len(calibration.model.score.labels or ()))
    if work > QUICK_WORK or calibration.peek("calibrator") is None:
        return None
    return probabilities(calibration, request, table, predictor)
