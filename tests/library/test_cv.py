import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    RepeatedKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import tiltproof
from tests.cross_wrappers import (
    LEVELS,
    NEW,
    ROWS,
    SPLITS,
    CrossChecks,
    X,
    labels,
    on_x,
    one_group,
    oracle_intervals,
    oracle_sets,
    y,
)
from tests.library.test_clusters import people
from tiltproof.client import cv_plus
from tiltproof.client.errors import InputError
from tiltproof.sklearn import ConformalClassifier, ConformalRegressor

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
PEOPLE = np.random.default_rng(2).integers(0, 25, ROWS)


class TestInProcess(CrossChecks):
    error, warning = tiltproof.TiltproofError, tiltproof.TiltproofWarning

    @pytest.fixture
    def regressor(self):
        return ConformalRegressor

    @pytest.fixture
    def classifier(self):
        return ConformalClassifier


def test_the_rows_of_a_cluster_share_one_vote():
    splits, names = list(GroupKFold(4).split(X, y, PEOPLE)), [f"p{each}" for each in PEOPLE]
    model = ConformalRegressor(on_x(Ridge()), LEVELS, conditions="g", cv=splits)
    expected = oracle_intervals(lambda table: table.g, splits=splits, clusters=PEOPLE)
    np.testing.assert_allclose(model.fit(X, y, groups=names).predict_interval(NEW)[1], expected)

    model.set_params(cluster="person").fit(X.assign(person=names), y)
    np.testing.assert_allclose(model.predict_interval(NEW.assign(person="new"))[1], expected)

    base = on_x(LogisticRegression())
    model = ConformalClassifier(base, LEVELS, by_label=True, cv=splits).fit(X, labels, names)
    expected = oracle_sets(base, labels, "lac", True, one_group, splits, PEOPLE)
    np.testing.assert_array_equal(model.predict_set(NEW)[1], expected)


def test_a_number_of_folds_keeps_each_cluster_together():
    copies = np.repeat(np.arange(30), 2)
    model = ConformalRegressor(KNeighborsRegressor(1), cv=5)
    intervals = model.fit(X[["x"]].iloc[copies], y[copies], copies).predict_interval(NEW[["x"]])[1]
    once = clone(model).fit(X[["x"]][:30], y[:30]).predict_interval(NEW[["x"]])[1]
    np.testing.assert_allclose(intervals, once)


def test_tied_scores_and_blocks_of_one_row_change_nothing(monkeypatch):
    monkeypatch.setattr(cv_plus, "MOST_CELLS", 1)
    base = on_x(KNeighborsClassifier(4))
    model = ConformalClassifier(base, LEVELS, "raps", conditions="g", cv=SPLITS).fit(X, labels)
    expected = oracle_sets(base, labels, "raps", False, lambda table: table.g)
    np.testing.assert_array_equal(model.predict_set(NEW)[1], expected)
    model = ConformalRegressor(on_x(Ridge()), LEVELS, conditions="g", cv=SPLITS).fit(X, y)
    expected = oracle_intervals(lambda table: table.g)
    np.testing.assert_allclose(model.predict_interval(NEW)[1], expected)
    assert np.isinf(expected[-2:, :, :2]).all()  # a group of three rows, and an unseen level


def test_sorted_rows_are_covered_at_about_their_level():
    rng, covered, widths = np.random.default_rng(0), [], []
    for _ in range(30):
        x = np.concatenate([np.sort(rng.uniform(0, 20, 100)), rng.uniform(0, 20, 200)])[:, None]
        outcome = x[:, 0] + rng.normal(size=300)
        model = ConformalRegressor(KNeighborsRegressor(), cv=5).fit(x[:100], outcome[:100])
        lower, upper = model.predict_interval(x[100:])[1][:, :, 0].T
        covered.append(np.mean((lower <= outcome[100:]) & (outcome[100:] <= upper)))
        widths.append(np.mean(upper - lower))
    assert 0.88 < np.mean(covered) < 0.93
    assert np.mean(widths) < 4.2  # the noise alone needs 3.3, and folds in order need about 8


def test_the_calibration_is_of_the_out_of_fold_predictions():
    base = on_x(Ridge())
    model = ConformalRegressor(base, cv=SPLITS, n_jobs=1).fit(X, y)
    errors = np.sort(abs(y - cross_val_predict(base, X, y, cv=SPLITS)))
    assert model.calibration_.predict({"_output": [0.0]})["upper"] == pytest.approx([errors[54]])
    assert not hasattr(base[-1], "coef_")


@pytest.mark.parametrize("option", [{"learn": True}, {"randomize": True}])
def test_options_beyond_cv_plus_warn(option):
    with pytest.warns(tiltproof.TiltproofWarning, match=f"not work with {next(iter(option))}"):
        ConformalRegressor(on_x(Ridge()), cv=3, **option).fit(X, y)


def test_an_assurance_warns():
    with pytest.warns(tiltproof.TiltproofWarning, match="not work with assurance"):
        ConformalRegressor(on_x(Ridge()), cv=3, assurance=0.9).fit(X, y)


def test_a_fold_may_train_on_one_class():
    model = ConformalClassifier(LogisticRegression(), cv=3).fit(X[["x"]], np.arange(ROWS) == 0)
    assert model.predict_set(NEW[["x"]])[1][:, 0].mean() > 0.5


def test_sets_that_may_not_be_empty_stay_nested():
    model = ConformalClassifier(on_x(LogisticRegression()), [0.05, 0.5], cv=SPLITS)
    assert not model.fit(X, labels).predict_set(X)[1].any(axis=1).all()
    sets = model.set_params(allow_empty=False).fit(X, labels).predict_set(X)[1]
    assert sets.any(axis=1).all()
    assert (sets[:, :, 0] <= sets[:, :, 1]).all()

    model = ConformalRegressor(on_x(KNeighborsRegressor(1)), [0.02, 0.5], cv=SPLITS)
    assert np.isnan(model.fit(X, y).predict_interval(X)[1]).any()
    widths = np.diff(model.set_params(allow_empty=False).fit(X, y).predict_interval(X)[1], axis=1)
    assert (widths[..., 0] >= 0).all()
    assert (widths[..., 0] <= widths[..., 1]).all()


def test_invalid_rows_are_skipped_in_training_too():
    holed, new = X.assign(x=X.x.mask(X.index == 1)), NEW.assign(x=NEW.x.mask(NEW.index == 0))
    model = ConformalRegressor(on_x(Ridge()), conditions="x > 2", cv=SPLITS, invalid_rows="skip")
    intervals = model.fit(holed, [np.nan, *y[1:]]).predict_interval(new)[1]
    rest = [[part[part > 1] - 2 for part in split] for split in SPLITS]
    whole = clone(model).set_params(cv=rest).fit(X[2:], y[2:]).predict_interval(NEW)[1]
    assert np.isnan(intervals[0]).all()
    np.testing.assert_allclose(intervals[1:], whole[1:])

    model = ConformalClassifier(on_x(LogisticRegression()), 0.5, cv=3, invalid_rows="skip")
    model.fit(holed, [None, *labels[1:]])
    with pytest.warns(tiltproof.TiltproofWarning, match="1 of 8 here"):
        assert model.predict_set(new)[1][0].all()


@pytest.mark.parametrize(
    ("cv", "groups", "said"),
    [
        (ShuffleSplit(3, random_state=0), None, "exactly once"),
        (RepeatedKFold(n_splits=2, n_repeats=2), None, "row 0 2 times"),
        (TimeSeriesSplit(3), None, "time order"),
        ([(range(ROWS), range(ROWS))], None, "does not train on exactly"),
        ([([0], [ROWS])], None, "row positions"),
        ([], None, "row 0 0 times"),
        (1, None, "at least 2"),
        (ROWS + 1, None, "fewer folds"),
        ("prefit", None, "does not describe folds"),
        (2.5, None, "does not describe folds"),
        (list(KFold(3).split(X)), PEOPLE, "GroupKFold"),
        (3, PEOPLE % 2, "number of groups, 2"),
        (3, PEOPLE[1:], "groups has 59"),
        (3, [None, *PEOPLE[1:]], "Row 0, groups: the value is missing"),
    ],
)
def test_folds_that_cannot_be_used_are_refused(cv, groups, said):
    with pytest.raises(InputError, match=said):
        ConformalRegressor(on_x(Ridge()), cv=cv).fit(X, y, groups)


def test_an_estimator_that_cannot_be_used_is_refused():
    for estimator, said in [
        (object(), "no method get_params"),
        (on_x(Ridge()), "no method predict_proba"),
        (KNeighborsClassifier(metric="precomputed"), "precomputed"),
    ]:
        with pytest.raises(InputError, match=said):
            ConformalClassifier(estimator, cv=3).fit(X, y > 2)


def test_a_prediction_takes_another_alpha_and_no_other_method():
    model = ConformalRegressor(on_x(Ridge()), cv=SPLITS).fit(X, y)
    intervals = model.predict_interval(NEW, alpha=0.2)[1]
    np.testing.assert_allclose(intervals, oracle_intervals(one_group)[:, :, :1])
    for wrong in ({"method": "split"}, {"alpha": 2}, {"alfa": 0.2}, {"invalid_rows": "drop"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            model.predict_interval(NEW, **wrong)


def test_memory_does_not_grow_with_new_rows_times_old_rows():
    x = np.random.default_rng(0).normal(size=(20_000, 1))
    model = ConformalRegressor(Ridge(), cv=5).fit(x[:500], x[:500, 0] ** 2)
    tracemalloc.start()
    try:
        model.predict_interval(x)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 40e6  # one array of every pair would take 80 MB


EXPECTED_FAILURES = {
    "check_do_not_raise_errors_in_init_or_set_params": "Extra keywords go to calibrate."
}


@parametrize_with_checks(
    [ConformalRegressor(Ridge(), cv=2), ConformalClassifier(LogisticRegression(), cv=2)],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_a_wrapper_with_cv_is_an_estimator(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")
@pytest.mark.parametrize("kind", ["copies", "people"])
def test_clusters_that_nobody_named_share_a_fold(kind):
    rows, new = people(120), people(1_000, seed=1)
    inputs = ["person", "trait", "p"]
    if kind == "copies":
        rows, inputs = pd.concat([rows.drop_duplicates("person")] * 5), inputs[1:]
    blind_to_ids = make_column_transformer(("passthrough", ["trait", "p"]))
    forest = make_pipeline(blind_to_ids, ExtraTreesRegressor(10, random_state=0))
    model = ConformalRegressor(forest, cv=5).fit(rows[inputs], rows["y"])
    lower, upper = model.predict_interval(new[inputs])[1][:, :, 0].T
    assert ((lower <= new["y"]) & (new["y"] <= upper)).mean() > 0.85
