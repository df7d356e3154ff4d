"""Pickles, MLflow models and databases that a release wrote still give its answers."""

import copy
import pickle
import sqlite3
from contextlib import closing
from importlib import import_module

import joblib
import pytest
from sklearn.base import clone

import tiltproof
from tests.released import programs
from tests.released.answers import RELEASES, SAMPLES, assert_same, recorded
from tests.released.rows import LABELLED, features

pytestmark = [
    pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning"),
    pytest.mark.filterwarnings("ignore::tiltproof_client.TiltproofWarning"),
    # MLflow warns of its own type hints as it is imported.
    pytest.mark.filterwarnings("ignore:.*Any type hint is inferred as AnyType"),
]


def each_pickle(kind):
    cases = [
        (release, name)
        for release in RELEASES
        for name in recorded(release, "pickles")
        if name.startswith(f"{kind}-")
    ]
    assert cases, f"No release has a pickled {kind}."
    return pytest.mark.parametrize(("release", "name"), cases)


def unpickled(release, name):
    content = (SAMPLES / release / "pickles" / f"{name}.pickle").read_bytes()
    return pickle.loads(content)  # noqa: S301 (It is our own sample, loaded as a user would.)


@each_pickle("calibration")
@pytest.mark.parametrize("passed_on", [lambda c: c, copy.deepcopy], ids=["loaded", "copied"])
def test_a_pickled_calibration_gives_its_answers(release, name, passed_on):
    c = passed_on(unpickled(release, name))
    assert isinstance(c, tiltproof.Calibration)
    assert_same(dict(programs.use_calibration(c)), recorded(release, "pickles")[name])


@each_pickle("wrapper")
def test_a_pickled_wrapper_gives_its_sets_and_can_be_calibrated_again(release, name):
    model, expected = unpickled(release, name), recorded(release, "pickles")[name]
    kind = name.removeprefix("wrapper-")
    assert isinstance(model, getattr(tiltproof.sklearn, f"Conformal{kind.title()}"))
    assert isinstance(model.calibration_, tiltproof.Calibration)
    outcomes = [row["y" if kind == "regressor" else "label"] for row in LABELLED]
    again = clone(model).conformalize(features(LABELLED), outcomes)
    for each in (model, copy.copy(model), copy.deepcopy(model), again):
        assert_same(programs.about_wrapper(each), expected)


def test_a_joblib_file_gives_its_answers(release):
    bundle = joblib.load(SAMPLES / release / "pickles" / "bundle.joblib")
    expected = recorded(release, "pickles")
    assert_same(
        dict(programs.use_calibration(bundle["calibration"])), expected["calibration-plain"]
    )
    for kind in ("regressor", "classifier"):
        assert_same(programs.about_wrapper(bundle[kind]), expected[f"wrapper-{kind}"])


@each_pickle("served")
def test_a_pickled_wrapper_of_the_client_gives_its_sets(release, name, api):
    _, module, kind = name.split("-")
    module, model = import_module(module), unpickled(release, name)
    assert isinstance(model, getattr(module, f"Conformal{kind.title()}"))
    with model.client as pickled:
        assert pickled.url == "http://tiltproof.invalid:8000"
    with module.Client(str(api.http.base_url), "secret", trust_env=False) as model.client:
        export = SAMPLES / release / "pickles" / f"served-{kind}.tiltproof"
        # This server numbers the same calibration differently from the one that made it.
        stored = model.client.load(export, model.calibration_["name"])
        model.calibration_["version"] = stored["version"]
        assert_same(programs.about_wrapper(model), recorded(release, "pickles")[name])


@each_pickle("error")
def test_a_pickled_error_is_caught_by_its_class_and_keeps_its_fields(release, name):
    _, module, kind = name.split("-")
    module, error = import_module(module), unpickled(release, name)
    assert isinstance(error, getattr(module, kind))
    assert all(isinstance(place, module.Place) for place in error.places)
    assert_same(programs.about_error(error), recorded(release, "pickles")[name])


@each_pickle("warning")
def test_a_pickled_warning_keeps_its_class_and_its_text(release, name):
    warning = unpickled(release, name)
    assert isinstance(warning, import_module(name.removeprefix("warning-")).TiltproofWarning)
    assert str(warning) == recorded(release, "pickles")[name]


@each_pickle("backtest")
def test_a_pickled_backtest_keeps_its_figures_and_is_drawn(release, name):
    result = unpickled(release, name)
    assert_same(programs.about_backtest(result), recorded(release, "pickles")[name])


def test_a_saved_mlflow_model_gives_its_answers(release, mlflow):
    model = mlflow.pyfunc.load_model(SAMPLES / release / "mlflow")
    assert_same(dict(programs.use_mlflow_model(model)), recorded(release, "mlflow")["model"])


def test_a_pickled_refusal_of_an_mlflow_model_is_an_error_of_both(release, mlflow):
    error = unpickled(release, "mlflow-error")
    assert isinstance(error, tiltproof.TiltproofError)
    assert isinstance(error, mlflow.exceptions.MlflowException)
    assert_same(programs.about_error(error), recorded(release, "mlflow")["error"])


def test_the_command_carries_on_from_a_stored_database(release, tmp_path):
    with closing(sqlite3.connect(tmp_path / "tiltproof.db")) as connection:
        connection.executescript((SAMPLES / release / "database.sql").read_text("utf-8"))
    assert_same(dict(programs.use_database(tmp_path)), recorded(release, "database"))
