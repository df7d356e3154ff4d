"""Boost small trees with scikit-learn on each fold, and take the mean of the folds' models."""

from typing import Any

import numpy as np
import sklearn
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.utils.validation import has_fit_parameter
from threadpoolctl import threadpool_limits

from tiltproof.solvers.learning.ensemble import DEPTH, SPLITS, TREE, Ensemble, Singles
from tiltproof.solvers.learning.ridge import FOLDS, Fitted
from tiltproof.solvers.problem import Floats, Integers, Mask

MOST_TREES, PATIENCE = 200, 10
SETTINGS: dict[str, dict[str, Any]] = {
    "squared_error": {"learning_rate": 0.12, "max_leaf_nodes": 8, "min_samples_leaf": 10},
    "gamma": {"learning_rate": 0.08, "max_leaf_nodes": 6, "min_samples_leaf": 20},
    "quantile": {"learning_rate": 0.08, "max_leaf_nodes": 6, "min_samples_leaf": 20},
}


def boost(
    features: Singles,
    targets: Floats,
    folds: Integers,
    seed: int,
    loss: str,
    level: float | None = None,
) -> Fitted:
    """Under the gamma loss, the result is a logarithm. `level` is that of a quantile.

    All folds keep as many trees as is best for them together. Where there is nothing to learn,
    that is none.
    """
    rows, models = features.T.astype(np.float64), []
    # One thread is quicker on trees this small, and sums in one order on every machine.
    with threadpool_limits(1, "openmp"), sklearn.config_context(assume_finite=True):
        for fold in range(FOLDS):
            held = folds == fold
            model = HistGradientBoostingRegressor(
                loss,
                quantile=level,
                max_iter=MOST_TREES,
                max_depth=DEPTH,
                max_features=0.6,
                max_bins=63,
                early_stopping=True,
                n_iter_no_change=PATIENCE,
                random_state=(seed + fold) % 2**32,
                **SETTINGS[loss],
            )
            if has_fit_parameter(model, "X_val"):
                model.fit(rows[~held], targets[~held], X_val=rows[held], y_val=targets[held])
            else:
                _fit_and_cut(model, rows, targets, held)
            models.append(model)
    longest = max(model.n_iter_ for model in models)
    curves = [
        np.pad(each.validation_score_, (0, longest - each.n_iter_), "edge") for each in models
    ]
    count = int(np.argmax(np.sum(curves, axis=0)))
    parts, held_out = [as_ensemble(model, count) for model in models], np.empty(len(targets))
    for fold, part in enumerate(parts):
        held_out[folds == fold] = part.evaluate(features[:, folds == fold])[0]
    trees = np.concatenate([part.trees for part in parts])
    trees["value"] /= FOLDS
    return Fitted(Ensemble(np.mean([part.intercepts for part in parts], 0), trees=trees), held_out)


def _fit_and_cut(model: Any, rows: Floats, targets: Floats, held: Mask) -> None:
    """Stop early on the held rows in scikit-learn 1.6, whose `fit` cannot be given them.

    Trees are grown in batches, and those past the stop are dropped. The rest are the same trees.
    """
    model.set_params(early_stopping=False, warm_start=True)
    outcomes = targets[held].astype(np.float64)
    for count in (MOST_TREES // 8, MOST_TREES // 4, MOST_TREES // 2, MOST_TREES):
        model.set_params(max_iter=count).fit(rows[~held], targets[~held])
        start = np.full(len(outcomes), model._baseline_prediction.item())
        scores = [-model._loss(outcomes, start)]
        for predictions in model._staged_raw_predict(rows[held]):
            scores.append(-model._loss(outcomes, predictions))
            if model._should_stop(scores):
                break
        if model._should_stop(scores):
            break
    model.validation_score_, model._predictors = scores, model._predictors[: len(scores) - 1]


def as_ensemble(model: Any, count: int) -> Ensemble:
    """A fitted model's first trees, before its link.

    scikit-learn has no public way to these trees. A test compares the result with the model's own
    predictions, and the project's bound on scikit-learn's version rises only when that passes.
    """
    predictors = model._predictors[:count]
    trees = np.zeros(len(predictors), TREE)
    for tree, (predictor,) in zip(trees, predictors, strict=True):
        nodes = predictor.nodes[
            ["is_leaf", "feature_idx", "num_threshold", "left", "right", "value"]
        ].tolist()
        full = [nodes[0]]
        for place in range(SPLITS):  # a leaf above the last level becomes both of its children
            is_leaf, _, _, left, right, _ = node = full[place]
            full += [node, node] if is_leaf else [nodes[left], nodes[right]]
        tree["feature"] = [0 if node[0] else node[1] for node in full[:SPLITS]]
        tree["threshold"] = [np.inf if node[0] else node[2] for node in full[:SPLITS]]
        tree["value"] = [node[5] for node in full[SPLITS:]]
    return Ensemble(np.ravel(model._baseline_prediction).astype(np.float64), trees=trees)
