"""What holds of the scikit-learn wrappers, with a server and without one."""

import re
import traceback

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.validation import check_is_fitted

rng = np.random.default_rng(0)
X = pd.DataFrame({"x": rng.uniform(1, 3, 300), "g": rng.choice(["a", "b"], 300)})
y = X.x * (1 + rng.normal(size=300))
labels = np.where(y > 2, "high", "low")
HOLED = X.assign(x=X.x.mask(X.index == 1))
INNER = re.compile(r"\b_(output|target)")


def pipeline(last):
    return make_pipeline(
        make_column_transformer((OneHotEncoder(), ["g"]), ("passthrough", ["x"])), last
    )


class WrapperChecks:
    """A subclass gives the fixtures `regressor` and `classifier`, and `error` and `warning`."""

    def test_a_clone_keeps_its_pipeline_fitted_and_drops_the_calibration(self, regressor):
        fitted = pipeline(Ridge()).fit(X, y)
        model = regressor(fitted, [0.9, 0.8], conditions=["g"], seed=1).conformalize(X, y)
        twin = clone(model)
        assert twin.get_params()["seed"] == 1
        with pytest.raises(self.error, match="conformalize"):
            twin.predict_interval(X)
        intervals = twin.conformalize(X, y).predict_interval(X)[1]
        np.testing.assert_array_equal(intervals, model.predict_interval(X)[1])

        twin.set_params(confidence_level=0.8, estimator__ridge__alpha=5)
        assert twin.get_params()["estimator__ridge__alpha"] == 5
        assert fitted[-1].alpha == 1
        with pytest.raises(self.error, match="conformalize"):
            twin.predict_interval(X)
        narrower = twin.conformalize(X, y).predict_interval(X)[1]
        np.testing.assert_allclose(narrower, intervals[:, :, 1:])
        twin.confidence_level = 0.99
        with pytest.raises(self.error, match="confidence_level has changed"):
            twin.predict_interval(X)

    def test_it_has_tags_and_refuses_a_misspelt_parameter(self, regressor, classifier):
        fitted = pipeline(Ridge()).fit(X, y)
        model = regressor(fitted)
        assert is_regressor(model)
        assert is_classifier(classifier(LogisticRegression()))
        with pytest.raises(NotFittedError):
            check_is_fitted(model)
        check_is_fitted(model.fit(X, y))
        with pytest.raises(ValueError, match='Did you mean "confidence_level"'):
            model.set_params(confidence_levl=0.8)
        with pytest.raises(ValueError, match='Did you mean "seed"'):
            regressor(fitted, sead=1)
        for name in ("estimator__rige__alpha", "estimater__ridge__alpha"):
            with pytest.raises(ValueError, match="Invalid parameter"):
                model.set_params(**{name: 2})
        with pytest.raises(ValueError, match="confidence_level"):
            model.predict_interval(X, alphas=[0.1, 0.2])

    def test_an_unfitted_model_is_refused(self, regressor, classifier):
        for model in regressor(pipeline(Ridge())), classifier(LogisticRegression()):
            with pytest.raises(self.error, match=r"is not fitted\. Call its fit"):
                model.conformalize(X, labels)
        with pytest.raises(self.error, match="no method predict_proba"):
            classifier(pipeline(Ridge()).fit(X, y)).conformalize(X, labels)

    @pytest.mark.parametrize(
        ("conditions", "targets", "said"),
        [
            ([], y.mask(y.index == 3), "Row 3, y: the value is missing"),
            (["target > 1"], y, '"target"'),
            (["output > 1"], y, '"output"'),
            (["zzz"], y, 'Choose from "x", "g"\\.'),
            (["_target > 1"], y, r"\by\b"),
        ],
    )
    def test_errors_hide_the_inner_names(self, regressor, conditions, targets, said):
        model = regressor(pipeline(Ridge()).fit(X, y), conditions=conditions)
        with pytest.raises(self.error, match=said) as caught:
            model.conformalize(X, targets)
        shown = "".join(traceback.format_exception(caught.value)) + repr(caught.value.places)
        assert not INNER.search(shown)
        for cure in caught.value.cures:
            assert cure.field in caught.value.detail[cure.start : cure.end]

    def test_the_callers_columns_keep_their_names(self, regressor):
        own = pd.DataFrame({"_target": X.x, "my_output": X.x**2})
        fitted = LinearRegression().fit(own, y)
        intervals = (
            regressor(fitted, conditions="_target > 2")
            .conformalize(own, y)
            .predict_interval(own)[1]
        )
        assert len(np.unique(np.diff(intervals[:, :, 0]).round(9))) == 2
        with pytest.raises(self.error, match='Choose from "_target", "my_output"\\.'):
            regressor(fitted, conditions="zzz").conformalize(own, y)

    def test_skipping_holds_for_intervals(self, regressor):
        model = regressor(pipeline(Ridge()).fit(X, y), conditions="g", invalid_rows="skip")
        with pytest.warns(self.warning) as caught:
            model.conformalize(HOLED, y.mask(y.index == 0))
        assert not any(INNER.search(str(each.message)) for each in caught)
        intervals = model.predict_interval(HOLED[:3])[1]
        assert np.isnan(intervals[1]).all()
        np.testing.assert_allclose(intervals[::2], model.predict_interval(X[:3])[1][::2])
        assert np.isnan(model.predict_interval(HOLED[1:2])[1]).all()
        with pytest.raises(ValueError, match="NaN"):
            model.predict_interval(HOLED, invalid_rows="error")

    def test_a_skipped_row_gets_every_class(self, classifier):
        model = classifier(pipeline(LogisticRegression()).fit(X, labels), 0.5, invalid_rows="skip")
        with pytest.warns(self.warning):
            model.conformalize(X, [None, *labels[1:]])
        with pytest.warns(self.warning, match="1 of 3 here. Row 1, the estimator's prediction: "):
            points, sets = model.predict_set(HOLED[:3])
        assert points[1] is None
        assert sets[1].all()
        np.testing.assert_array_equal(sets[::2], model.predict_set(X[:3])[1][::2])
        assert not sets[::2].all()

    @pytest.mark.parametrize("method", ["fit", "conformalize"])
    def test_outcomes_in_another_order_get_a_warning(self, regressor, method):
        model = regressor(pipeline(Ridge()).fit(X, y))
        with pytest.warns(self.warning) as caught:
            getattr(model, method)(X.sample(frac=1, random_state=0), y)
        assert [each.message.code for each in caught].count("index_order") == 1
