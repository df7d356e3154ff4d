"""Split rows into folds, and train one copy of an estimator without each fold.

This module needs numpy and scikit-learn, so the wrappers import it only for `cv`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.dummy import DummyClassifier
from sklearn.utils import _safe_indexing
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.parallel import Parallel, delayed

from .cells import cell, listed
from .errors import InputError
from .features import answers, flat, whole_rows

_USE_FOLDS = "Give cv a number, or a splitter such as KFold(5, shuffle=True) or GroupKFold(5)."


@dataclass(frozen=True)
class FoldModels:
    """`models[k]` never saw fold k, and `refitted` saw every row. A regressor has no `classes`."""

    models: list[Any]
    refitted: Any
    classes: list[Any] | None

    def outputs(self, fold: int, X: Any, skip: bool) -> Any:
        """One model's predictions, or its probabilities, with 0 for a class that it never saw."""
        model = self.models[fold]
        if self.classes is None:
            return flat(answers(model, "predict", X, skip), "The prediction").astype(float)
        known = np.asarray(answers(model, "predict_proba", X, skip))
        every = np.zeros((len(known), len(self.classes)))
        every[:, [self.classes.index(label) for label in listed(model.classes_)]] = known
        return every

    def out_of_fold(self, X: Any, folds: Any, usable: Any) -> Any:
        """Each row's output from the model that never saw it, or NaN if the row is not usable."""
        shape = len(folds) if self.classes is None else (len(folds), len(self.classes))
        outputs = np.full(shape, np.nan)
        for fold in np.unique(folds[usable]):
            rows = np.flatnonzero(usable & (folds == fold))
            outputs[rows] = self.outputs(fold, _safe_indexing(X, rows), skip=False)
        return outputs


def folds_of(cv: Any, X: Any, y: Any, clusters: Any, seed: Any) -> Any:
    """Each row's fold, counted from 0. `clusters` is None, or numbers each row's cluster from 0."""
    if isinstance(cv, Integral):
        return _random_folds(int(cv), len(y), clusters, seed)
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise InputError(f"cv={cv!r} does not describe folds. {_USE_FOLDS}")
    folds = _given_folds(cv.split(X, y, clusters) if hasattr(cv, "split") else cv, len(y))
    if clusters is not None and len(set(zip(clusters, folds, strict=True))) > clusters.max() + 1:
        raise InputError(
            "cv puts rows of one group in different folds, so the models would be tested on groups "
            "that they know. Give cv a number, or a splitter such as GroupKFold(5)."
        )
    return folds


def _random_folds(count: int, rows: int, clusters: Any, seed: Any) -> Any:
    units = rows if clusters is None else clusters.max() + 1
    if count < 2:
        raise InputError(f"cv={count} makes too few folds. Give at least 2.")
    if count > units:
        found = f"n_samples={rows}" if clusters is None else f"the number of groups, {units}"
        raise InputError(f"cv={count} is more than {found}. Give fewer folds, or more data.")
    # `calibrate` refuses a seed that is not a whole number, with a message of its own.
    generator = np.random.default_rng(abs(int(seed)) if isinstance(seed, Integral) else 0)
    folds = generator.permutation(units) % count
    return folds if clusters is None else folds[clusters]


def _given_folds(splits: Iterable[Any], rows: int) -> Any:
    every = np.arange(rows)
    folds, times_tested = np.zeros(rows, int), np.zeros(rows, int)
    for fold, split in enumerate(splits):
        try:
            train, test = (every[np.asarray(part)] for part in split)
        except (IndexError, TypeError, ValueError):
            raise InputError(
                f"Split {fold} of cv is not a pair of lists of row positions, each below {rows}. "
                f"{_USE_FOLDS}"
            ) from None
        if not np.array_equal(np.sort(np.concatenate([train, test])), every):
            raise InputError(
                f"Split {fold} of cv does not train on exactly the rows that it does not test. "
                f"{_USE_FOLDS} For rows in time order, leave cv out and conformalize on later rows."
            )
        folds[test] = fold
        times_tested[test] += 1
    if (times_tested != 1).any():
        row = np.flatnonzero(times_tested != 1)[0]
        raise InputError(
            f"cv must test each row exactly once, and it tests row {row} {times_tested[row]} "
            f"times. {_USE_FOLDS}"
        )
    return folds


def train_folds(
    estimator: Any, X: Any, y: Any, folds: Any, *, classifies: bool, skip: bool, n_jobs: int | None
) -> tuple[FoldModels, Any]:
    """The models, and a mask of the rows that they could use."""
    _check_methods(estimator, "get_params", "fit")
    _refuse_pairwise(estimator)
    usable = np.array([cell(value) not in (None, np.inf, -np.inf) for value in listed(y)])
    if not usable.all() and not skip:
        raise InputError(
            f"Row {usable.argmin()}, y: the value is missing (NaN) or infinite. Mend it, or use "
            'invalid_rows="skip".',
            code="invalid_rows",
        )
    if classifies:
        check_classification_targets(_targets_of(y, usable))
    try:
        refitted = _trained(estimator, X, y, usable)
    except ValueError:
        whole = whole_rows(X) if skip else None
        if whole is None or whole.all():
            raise
        usable &= whole
        refitted = _trained(estimator, X, y, usable)
    # Some estimators, such as a stack, have these methods only once they are fitted.
    _check_methods(refitted, "predict_proba" if classifies else "predict")
    if len(np.unique(folds[usable])) < 2:
        raise InputError("All the valid rows are in one fold. Mend the others, or give more rows.")
    train = _trained_classifier if classifies else _trained
    models = Parallel(n_jobs=n_jobs)(
        delayed(train)(estimator, X, y, usable & (folds != fold)) for fold in range(folds.max() + 1)
    )
    return FoldModels(models, refitted, listed(refitted.classes_) if classifies else None), usable


def _check_methods(estimator: Any, *methods: str) -> None:
    for method in methods:
        if not hasattr(estimator, method):
            raise InputError(
                f"This {type(estimator).__name__} has no method {method}. With cv, give a "
                "scikit-learn estimator that has one."
            )


def _refuse_pairwise(estimator: Any) -> None:
    kind = type(estimator).__name__
    if hasattr(estimator, "__sklearn_tags__") and estimator.__sklearn_tags__().input_tags.pairwise:
        raise InputError(
            f"This {kind} takes a precomputed matrix, which cv cannot split. Let it compute its "
            "own kernel or distances."
        )


def _targets_of(y: Any, rows: Any) -> Any:
    """A missing value makes an array one of objects, which the other rows need not be."""
    return np.array(y[rows].tolist()) if y.dtype == object else y[rows]


def _trained(estimator: Any, X: Any, y: Any, rows: Any) -> Any:
    model = clone(estimator)
    model.fit(_safe_indexing(X, np.flatnonzero(rows)), _targets_of(y, rows))
    return model


def _trained_classifier(estimator: Any, X: Any, y: Any, rows: Any) -> Any:
    """Most classifiers refuse rows of one class, so a constant model stands in for them."""
    one_class = len(np.unique(_targets_of(y, rows))) == 1
    return _trained(DummyClassifier() if one_class else estimator, X, y, rows)
