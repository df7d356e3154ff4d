import pickle

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils import check_array
from sklearn.utils.estimator_checks import parametrize_with_checks

import tiltproof
from tests.wrappers import WrapperChecks, X, labels, pipeline, y
from tiltproof.sklearn import ConformalClassifier, ConformalRegressor


def repickled(model):
    return pickle.loads(pickle.dumps(model))  # noqa: S301


def test_pickled_intervals_are_each_groups_own_quantiles():
    fitted = pipeline(Ridge()).fit(X[:100], y[:100])
    model = repickled(ConformalRegressor(fitted, conditions="g")).conformalize(X[100:], y[100:])
    points, intervals = repickled(model).predict_interval(X[:9])
    errors = abs(y - fitted.predict(X))[100:]
    for row, name in enumerate(X.g[:9]):
        group = np.sort(errors[X.g[100:] == name])
        radius = group[-(-9 * (len(group) + 1) // 10) - 1]
        np.testing.assert_allclose(intervals[row, :, 0], points[row] + [-radius, radius])


def test_pickled_sets_are_those_of_split_conformal():
    fitted = pipeline(LogisticRegression()).fit(X[:100], labels[:100])
    model = repickled(ConformalClassifier(fitted).conformalize(X[101:], labels[101:]))
    scores = 1 - fitted.predict_proba(X[101:])[labels[101:, None] == fitted.classes_]
    expected = 1 - fitted.predict_proba(X[:100]) <= np.sort(scores)[179]
    np.testing.assert_array_equal(model.predict_set(X[:100])[1][:, :, 0], expected)


class TestInProcess(WrapperChecks):
    error, warning = tiltproof.TiltproofError, tiltproof.TiltproofWarning

    @pytest.fixture
    def regressor(self):
        return ConformalRegressor

    @pytest.fixture
    def classifier(self):
        return ConformalClassifier


class Constant(BaseEstimator):
    """A fitted model that checks its input, and suits the rows of any of scikit-learn's checks."""

    classes_ = np.arange(4)

    def predict(self, X):
        return np.zeros(len(check_array(X)), int)

    def predict_proba(self, X):
        return np.full((len(check_array(X)), 4), 0.25)


KEEPS_ITS_ESTIMATOR = "A clone keeps its fitted estimator, which fit does not train again."
EXPECTED_FAILURES = dict.fromkeys(
    [
        "check_classifiers_classes",
        "check_classifiers_one_label",
        "check_classifiers_regression_target",
        "check_classifiers_train",
        "check_estimators_unfitted",
        "check_n_features_in",
        "check_n_features_in_after_fitting",
        "check_regressors_train",
    ],
    KEEPS_ITS_ESTIMATOR,
) | {"check_do_not_raise_errors_in_init_or_set_params": "Extra keywords go to calibrate."}


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
@parametrize_with_checks(
    [ConformalRegressor(Constant()), ConformalClassifier(Constant())],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_a_wrapper_is_an_estimator(estimator, check):
    check(estimator)
