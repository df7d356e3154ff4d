import copy
import pickle
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import LinearRegression, LogisticRegression

from tests.cross_wrappers import CrossChecks
from tests.wrappers import WrapperChecks
from tiltproof_client import (
    ConformalClassifier,
    ConformalRegressor,
    TiltproofError,
    TiltproofWarning,
)


def test_intervals_are_each_groups_own_quantiles(client, rows):
    X, y = rows[["x", "p"]], rows.y
    fitted = LinearRegression().fit(X[:100], y[:100])
    model = ConformalRegressor(fitted, [0.9, 0.8], conditions="x > 2", client=client)
    with pytest.raises(TiltproofError, match="conformalize"):
        model.predict_interval(X)
    points, intervals = model.conformalize(X[100:], y[100:]).predict_interval(X[:9])
    assert intervals.shape == (9, 2, 2)
    np.testing.assert_array_equal(points, model.predict(X[:9]))
    errors = abs(y[100:] - fitted.predict(X[100:])).to_numpy()
    for row, high in enumerate(X.x[:9] > 2):
        group = np.sort(errors[(X.x[100:] > 2).to_numpy() == high])
        radii = group[[-(-tenths * (len(group) + 1) // 10) - 1 for tenths in (9, 8)]]
        np.testing.assert_allclose(intervals[row], [points[row] - radii, points[row] + radii])


def test_sets_follow_the_estimators_classes(client, rows):
    X = rows[["x", "p"]].to_numpy()
    y = np.array(["1", "1.0", "z"])[np.digitize(rows.y, [-1, 1])]
    fitted = LogisticRegression().fit(X[:100], y[:100])
    model = ConformalClassifier(fitted, client=client).conformalize(X[101:], y[101:])
    labels, sets = model.predict_set(X[:100])
    scores = 1 - fitted.predict_proba(X[101:])[y[101:, None] == fitted.classes_]
    expected = 1 - fitted.predict_proba(X[:100]) <= np.sort(scores)[269]
    np.testing.assert_array_equal(sets, expected[:, :, None])
    np.testing.assert_array_equal(labels, fitted.predict(X[:100]))
    assert {"x0", "x1"} <= {column["name"] for column in model.calibration_["columns"]}
    with pytest.raises(TiltproofError, match="Row 1: the estimator has no class 'q'"):
        model.conformalize(X[:2], ["z", "q"])


def test_a_pickle_holds_no_key_and_a_copy_keeps_it(client, rows, monkeypatch):
    X, y = rows[["x", "p"]], rows.y
    model = ConformalRegressor(LinearRegression().fit(X, y), client=client).conformalize(X, y)
    assert clone(model).client is copy.copy(model).client is copy.deepcopy(model).client is client
    pickled = pickle.dumps(model)
    assert b"secret" not in pickled
    monkeypatch.setenv("TILTPROOF_API_KEY", "secret")
    loaded = pickle.loads(pickled)  # noqa: S301
    with loaded.client:
        np.testing.assert_array_equal(loaded.predict_interval(X)[1], model.predict_interval(X)[1])


class TestOnAServer(WrapperChecks, CrossChecks):
    error, warning = TiltproofError, TiltproofWarning

    @pytest.fixture
    def regressor(self, client):
        return partial(ConformalRegressor, client=client)

    @pytest.fixture
    def classifier(self, client):
        return partial(ConformalClassifier, client=client)
