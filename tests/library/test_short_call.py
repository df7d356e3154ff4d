"""`target=`, `prediction=` and the like give the sets of the score that they stand for."""

import inspect
import subprocess
import sys
from functools import partial
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import tiltproof
from tests.backends import missing
from tests.processes import ROOT

rng = np.random.default_rng(0)
X = pd.DataFrame(
    {"x": rng.uniform(1, 3, 300), "g": rng.choice(["a", "b"], 300)},
    index=rng.permutation(300) + 1000,
)
p = rng.normal(size=300)
y = p + X.x.to_numpy() * rng.normal(size=300)
chances = rng.dirichlet([1, 1, 1], 300)
classes = np.array([7, 3, 5])
truths = np.array([rng.choice(classes, p=each) for each in chances])
WHOLE = X.assign(y=y, p=p, c7=chances[:, 0], c3=chances[:, 1], c5=chances[:, 2], truth=truths)


@pytest.fixture(params=["library", "client"])
def calibrate(request):
    """Gives something with the methods of a calibration."""
    if request.param == "library":
        return tiltproof.calibrate
    client = request.getfixturevalue("client")

    def on_server(*arguments, **keywords):
        made = client.calibrate(*arguments, **keywords)
        names = ("predict", "p_value", "report_outcomes", "add_rows", "describe")
        return SimpleNamespace(**{name: partial(getattr(client, name), made) for name in names})

    return on_server


def radius(errors):
    return np.sort(abs(errors))[-(-9 * (len(errors) + 1) // 10) - 1]


def lac_sets():
    scores = 1 - chances
    cutoff = radius(scores[truths[:, None] == classes])
    return [sorted(classes[row <= cutoff + 1e-12].tolist()) for row in scores]


def listed(sets):
    return [sorted(map(int, each)) for each in sets["labels"]]


@pytest.mark.parametrize(
    "kind", [np.array, list, pd.Series, pl.Series, pa.array, lambda values: values[:, None]]
)
def test_arrays_give_each_groups_own_quantile(calibrate, kind):
    c = calibrate(X, target=kind(y), prediction=kind(p), conditions="g")
    sets = c.predict(X, prediction=kind(p))
    assert sets.index.equals(X.index)
    for group in "ab":
        rows = (X.g == group).to_numpy()
        np.testing.assert_allclose(sets.upper[rows], p[rows] + radius((y - p)[rows]))


def test_names_and_arrays_mix(calibrate):
    c = calibrate(WHOLE, target="y", prediction="p")
    expected = p - radius(y - p)
    np.testing.assert_allclose(c.predict(WHOLE).lower, expected)
    np.testing.assert_allclose(c.predict(X, prediction=p).lower, expected)
    np.testing.assert_allclose(c.predict(X.assign(q=p), prediction="q").lower, expected)
    np.testing.assert_allclose(c.predict(prediction=p)["lower"], expected)
    assert c.p_value(X, target=y, prediction=p).p_value.equals(c.p_value(WHOLE).p_value)
    assert c.report_outcomes(X, target=y, prediction=p).coverage == 271 / 300


def test_the_datas_own_columns_keep_their_names(calibrate):
    own = X.assign(prediction=X.g, target=1)
    c = calibrate(own, target=y, prediction=p, conditions="prediction")
    assert c.describe().inputs == ["prediction_", "prediction"]
    assert c.predict(own, prediction=p).cutoff.nunique() == 2


def test_an_arrays_columns_are_numbered(calibrate):
    array = np.column_stack([X.x, X.g == "a"])
    c = calibrate(array, target=y, prediction=p, conditions="x1")
    assert len(np.unique(c.predict(array, prediction=p)["cutoff"].round(9))) == 2
    with pytest.raises(ValueError, match="has 3 columns, and the calibration's had another"):
        c.predict(np.column_stack([p, array]), prediction=p)


@pytest.mark.parametrize(
    ("given", "kind"),
    [
        ({"lower": p - 1, "upper": p + 1}, "quantile"),
        ({"prediction": p, "score": "signed"}, "signed"),
        ({"prediction": p, "score": {"side": "upper"}}, "signed"),
        ({"prediction": p, "score": {"range": [-99, None]}}, "absolute"),
    ],
)
def test_the_keywords_tell_the_type_of_score(calibrate, given, kind):
    assert calibrate(target=y, **given).describe().score["type"] == kind


FRAME = pd.DataFrame(chances, X.index, classes)
FORMS = [
    {"probabilities": chances, "labels": classes},
    {"probabilities": FRAME},
    {"probabilities": FRAME[[3, 5, 7]], "labels": classes},
    {"probabilities": dict(zip(classes, chances.T, strict=True))},
    {"probabilities": {7: "c7", 3: "c3", 5: "c5"}},
    {"probabilities": ["c7", "c3", "c5"], "labels": classes},
]


@pytest.mark.parametrize("form", FORMS)
def test_probabilities_go_by_their_labels_in_every_form(calibrate, form):
    c, expected = calibrate(WHOLE, target=truths, **form), lac_sets()
    for later in (chances, FRAME[[5, 7, 3]], {5: "c5", 3: "c3", 7: "c7"}, ["c7", "c3", "c5"]):
        assert listed(c.predict(WHOLE, probabilities=later)) == expected


def test_logits_are_read_as_logits(calibrate):
    c = calibrate(target=truths, logits=np.log(chances), labels=classes)
    assert listed(c.predict(logits=np.log(chances))) == lac_sets()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"target": y}, "with the model's output: prediction="),
        ({"target": y[1:], "prediction": p}, "target= has 299 entries, and the data has 300 rows"),
        ({"target": y, "prediction": 3.0}, "prediction= is a float"),
        ({"target": WHOLE.y.sort_index(), "prediction": p}, "index in another order"),
        ({"target": y, "prediction": p, "score": {"prediction": "x"}}, "Give it once"),
        ({"target": truths, "probabilities": FRAME, "labels": [7, 3]}, "3 columns for 2 labels"),
        ({"target": "why", "prediction": p}, 'no column "why"'),
        ({"target": y, "prediction": p, "sead": 1}, 'Did you mean "seed"'),
        ({"target": y, "prediction": p, "alpha": 2}, "alpha should be"),
    ],
)
def test_bad_input_is_a_value_error_with_a_code(calibrate, given, said):
    with pytest.raises(ValueError, match=said) as caught:
        calibrate(X, **given)
    assert isinstance(caught.value, tiltproof.InputError)
    assert caught.value.code not in ("failed", None)


def test_an_output_that_the_calibration_does_not_read_is_refused(calibrate):
    c = calibrate(WHOLE, target="y", prediction="p + 1")
    for given in ({"prediction": p}, {"lower": p}):
        with pytest.raises(ValueError, match="needs in the data: p"):
            c.predict(X, **given)


def test_a_warning_has_its_code(calibrate):
    with pytest.warns(tiltproof.TiltproofWarning) as caught:
        calibrate(target=y[:5], prediction=p[:5])
    assert [each.message.code for each in caught] == ["too_few_rows"]


def test_the_client_takes_the_name_first():
    names = list(inspect.signature(tiltproof.client.Client.predict).parameters)
    assert names[:4] == ["self", "calibration", "data", "prediction"]


def test_mypy_finds_misspelt_keywords_and_attributes(tmp_path):
    if not find_spec("mypy"):
        missing("the extra `lint`")
    lines = [
        "from tiltproof_client import Client",
        "made = Client().calibrate('f.csv', target='y', prediction='p', seed=1)",
        "share: float = Client().weak_spots(made, limit=3).spots[0].coverage",
        "Client().calibrate('f.csv', target='y', predction='p')",
        "Client().predict(made, 'f.csv', alfa=0.1)",
        "Client().weak_spots(made).spots[0].coverag",
    ]
    (program := tmp_path / "program.py").write_text("\n".join(lines))
    check = [
        sys.executable,
        "-m",
        "mypy",
        "--config-file=",
        "--no-site-packages",
        "--ignore-missing-imports",
        "--follow-imports=silent",
        "--cache-dir",
        tmp_path,
        program,
    ]
    said = subprocess.run(check, cwd=ROOT / "client", capture_output=True, text=True).stdout
    assert [line.split(":")[1] for line in said.splitlines() if ": error" in line] == [
        "4",
        "5",
        "6",
    ]
