"""The stored arrays give scikit-learn's own predictions."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.utils.validation import has_fit_parameter

from tiltproof.solvers.learning import boosting
from tiltproof.solvers.learning.boosting import as_ensemble
from tiltproof.solvers.learning.ensemble import DEPTH, Ensemble
from tiltproof.solvers.learning.ridge import FOLDS, Ridge

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(5, 1100)).astype(np.float32)
TARGETS = np.exp(FEATURES[0] * (FEATURES[2] > 0) + 0.3 * FEATURES[4] + 0.3 * RNG.normal(size=1100))


@pytest.mark.parametrize(("loss", "link"), [("gamma", np.exp), ("quantile", np.asarray)])
@pytest.mark.parametrize("leaves", [2, 6, 8])
def test_trees_as_arrays_predict_as_the_library_does(loss, link, leaves):
    model = HistGradientBoostingRegressor(
        loss, quantile=0.9, max_iter=20, max_depth=DEPTH, max_leaf_nodes=leaves
    )
    model.fit(FEATURES.T[:600], TARGETS[:600])
    ensemble = Ensemble.restore(as_ensemble(model, 20).state(), len(FEATURES))
    sums = ensemble.evaluate(FEATURES)[0]
    np.testing.assert_allclose(link(sums), model.predict(FEATURES.T), rtol=1e-5)
    assert [ensemble.evaluate(FEATURES[:, [row]]).item() for row in range(9)] == sums[:9].tolist()


@pytest.mark.skipif(
    not has_fit_parameter(HistGradientBoostingRegressor, "X_val"),
    reason="This scikit-learn has no early stop on given rows to compare with.",
)
@pytest.mark.parametrize(
    ("loss", "level"), [("squared_error", None), ("gamma", None), ("quantile", 0.9)]
)
def test_cutting_trees_afterwards_is_stopping_early(monkeypatch, loss, level):
    arguments = FEATURES, TARGETS, np.arange(1100) % FOLDS, 0, loss, level
    expected = boosting.boost(*arguments).ensemble.trees
    monkeypatch.setattr(boosting, "has_fit_parameter", lambda *_: False)
    assert len(expected)
    assert boosting.boost(*arguments).ensemble.trees.tobytes() == expected.tobytes()


def test_dropping_a_feature_is_holding_it_constant():
    model = HistGradientBoostingRegressor(max_iter=20, max_depth=DEPTH).fit(FEATURES.T, TARGETS)
    linear = Ridge(FEATURES, np.arange(1100) % FOLDS).fit(TARGETS, gamma=True).ensemble
    ensemble, kept = linear.plus(as_ensemble(model, 20)), np.array([1, 1, 0, 1, 0], bool)
    constants = np.full(5, 0.2, np.float32)
    expected = ensemble.evaluate(np.where(kept[:, None], FEATURES, constants[:, None]))
    found = ensemble.keeping(kept, constants).evaluate(FEATURES[kept])
    np.testing.assert_allclose(found, expected, atol=1e-5)
