"""What holds of the scikit-learn wrappers with `cv`, with a server and without one.

The oracles follow the definitions row by row, in exact fractions, and share no code with CV+.
"""

import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import KFold

from tests.wrappers import pipeline

rng = np.random.default_rng(1)
ROWS = 60
X = pd.DataFrame({"x": rng.uniform(1, 3, ROWS), "g": ["a"] * 33 + ["b"] * 24 + ["c"] * 3})
y = (X.x * (1 + rng.normal(size=ROWS))).to_numpy()
labels = np.array(["low", "mid", "top"])[np.digitize(y, [1, 3])]
NEW = pd.DataFrame({"x": rng.uniform(1, 3, 8), "g": list("aaabbbcz")})
SPLITS = list(KFold(4, shuffle=True, random_state=0).split(X))
LEVELS = [0.8, 0.9, 0.6]


def on_x(last):
    """A model that ignores `g`, and so takes a level that it never saw."""
    model = pipeline(last)
    model[0].set_params(onehotencoder="drop")
    return model


def voters(estimator, targets, splits):
    found = {}
    for train, test in splits:
        found |= dict.fromkeys(test, clone(estimator).fit(X.iloc[train], targets[train]))
    return found


def votes_of(rows, clusters, level):
    """Each row's weight, and the weight that it takes to leave an outcome out."""
    ids = [clusters[row] for row in rows]
    return [Fraction(1, ids.count(each)) for each in ids], level * (len(set(ids)) + 1)


def least_with_enough(values, weights, needed):
    pairs = list(zip(values, weights, strict=True))
    enough = [v for v in values if sum(w for other, w in pairs if other <= v) >= needed]
    return min(enough, default=np.inf)


def oracle_intervals(group_of, signed=False, splits=SPLITS, clusters=range(ROWS)):
    models = voters(on_x(Ridge()), y, splits)
    outputs = {model: (model.predict(X), model.predict(NEW)) for model in set(models.values())}
    old, new = list(group_of(X)), list(group_of(NEW))
    found = np.empty((len(NEW), 2, len(LEVELS)))
    for row, (place, level) in product(range(len(NEW)), enumerate(LEVELS)):
        rows = [i for i in range(ROWS) if old[i] == new[row]]
        exact = Fraction(str(level))
        weights, needed = votes_of(rows, clusters, (1 + exact) / 2 if signed else exact)
        centres = np.array([outputs[models[i]][1][row] for i in rows])
        errors = np.array([y[i] - outputs[models[i]][0][i] for i in rows])
        down, up = (errors, errors) if signed else (-abs(errors), abs(errors))
        found[row, 0, place] = -least_with_enough(-(centres + down), weights, needed)
        found[row, 1, place] = least_with_enough(centres + up, weights, needed)
    return found


def score_of(kind, chances, label):
    own = chances.get(label, 0.0)
    above = [chance for chance in chances.values() if chance > own]
    penalty = 0.01 * len(above) if kind == "raps" else 0
    return round(1 - own if kind == "lac" else sum(above) + penalty, 12)


def oracle_sets(estimator, targets, kind, by_label, group_of, splits=SPLITS, clusters=range(ROWS)):
    models, classes = voters(estimator, targets, splits), sorted(set(targets))
    chances = {
        model: [
            [dict(zip(model.classes_, each, strict=True)) for each in model.predict_proba(table)]
            for table in (X, NEW)
        ]
        for model in set(models.values())
    }
    old, new = list(group_of(X)), list(group_of(NEW))
    found = np.empty((len(NEW), len(classes), len(LEVELS)), bool)
    for row, column, place in np.ndindex(found.shape):
        label = classes[column]
        rows = [
            i for i in range(ROWS) if old[i] == new[row] and (not by_label or targets[i] == label)
        ]
        weights, needed = votes_of(rows, clusters, Fraction(str(LEVELS[place])))
        against = sum(
            weight
            for i, weight in zip(rows, weights, strict=True)
            if score_of(kind, chances[models[i]][0][i], targets[i])
            < score_of(kind, chances[models[i]][1][row], label)
        )
        found[row, column, place] = against < needed
    return found


def one_group(table):
    return [0] * len(table)


@pytest.mark.filterwarnings("ignore:.*(finite set needs|too few|calibration rows?):UserWarning")
class CrossChecks:
    """A subclass gives the fixtures `regressor` and `classifier`, and `error` and `warning`."""

    @pytest.mark.parametrize(
        ("score", "conditions", "group_of"),
        [
            ("absolute", [], one_group),
            ("signed", ["x > 2"], lambda table: table.x > 2),
            ("absolute", "g", lambda table: table.g),
            ("absolute", ["x < 1.6", "x >= 2.4"], lambda table: np.digitize(table.x, [1.6, 2.4])),
        ],
    )
    def test_intervals_are_those_of_cv_plus(self, regressor, score, conditions, group_of):
        model = regressor(on_x(Ridge()), LEVELS, score, conditions=conditions, cv=iter(SPLITS))
        points, intervals = clone(model).fit(X, y).predict_interval(NEW)
        np.testing.assert_allclose(intervals, oracle_intervals(group_of, score == "signed"))
        np.testing.assert_allclose(points, on_x(Ridge()).fit(X, y).predict(NEW))

    @pytest.mark.parametrize(
        ("score", "by_label", "conditions", "group_of"),
        [
            ("lac", False, "g", lambda table: table.g),
            ("aps", True, [], one_group),
            ("raps", True, "x > 2", lambda table: table.x > 2),
        ],
    )
    @pytest.mark.filterwarnings("ignore:A label needs.*0 has 1:UserWarning")
    def test_sets_are_cross_conformal(self, classifier, score, by_label, conditions, group_of):
        rare = np.where(np.arange(ROWS) == 7, "alone", labels)  # one fold's model lacks this class
        base = on_x(LogisticRegression())
        model = classifier(base, LEVELS, score, conditions=conditions, by_label=by_label, cv=SPLITS)
        sets = model.fit(X, rare).predict_set(NEW)[1]
        np.testing.assert_array_equal(sets, oracle_sets(base, rare, score, by_label, group_of))
        assert not sets.all()

    @pytest.mark.parametrize(
        "conditions", [["x"], ["g * x"], ["g", "x > 2"], ["x > 2.3", "x > 2.6"]]
    )
    def test_other_conditions_fall_back_with_a_warning(self, regressor, conditions):
        model = regressor(on_x(Ridge()), 0.6, conditions=conditions, cv=SPLITS)
        with pytest.warns(self.warning) as caught:
            model.fit(X, y)
        assert "needs_stable_model" in [each.message.code for each in caught]
        points, intervals = model.predict_interval(NEW[:6])
        np.testing.assert_allclose(intervals.mean(axis=(1, 2)), points)

    def test_a_pickle_gives_the_same_intervals(self, regressor, monkeypatch):
        monkeypatch.setenv("TILTPROOF_API_KEY", "secret")
        model = regressor(on_x(Ridge()), conditions="x > 2", cv=3).fit(X, y)
        loaded = pickle.loads(pickle.dumps(model))  # noqa: S301
        np.testing.assert_array_equal(loaded.predict_interval(X)[1], model.predict_interval(X)[1])
        if hasattr(loaded, "client"):
            loaded.client.close()
