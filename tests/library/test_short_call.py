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
import yaml
from scipy import sparse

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
        names = ("predict", "p_value", "report_outcomes", "add_rows", "describe", "coverage")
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
    with pytest.warns(UserWarning, match="calibrated on 300"):
        assert c.report_outcomes(X, target=y, prediction=p).coverage == 271 / 300


def test_the_datas_own_columns_keep_their_names(calibrate):
    own = X.assign(prediction=X.g, target=1)
    with pytest.warns(tiltproof.TiltproofWarning, match='write "prediction_"'):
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
        ({"target": y, "prediction": 3.0}, "prediction= is of type float"),
        ({"target": WHOLE.y.sort_index(), "prediction": p}, "index in another order"),
        ({"target": y, "prediction": p, "score": {"prediction": "x"}}, "Give it once"),
        ({"target": truths, "probabilities": FRAME, "labels": [7, 3]}, "3 columns for 2 labels"),
        ({"target": "why", "prediction": p}, 'no column "why"'),
        ({"target": y, "predictions": p}, 'Did you mean "prediction"'),
        ({"target": truths, "probabilities": chances}, "List them in labels="),
        ({"target": y, "prediction": p, "lower": p, "upper": p}, "cannot use prediction="),
        ({"target": y, "prediction": p, "score": "aps"}, "reads probabilities= or logits="),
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


ANIMALS = ["cat", "ant", "dog"]
animals = np.array(ANIMALS)[(truths[:, None] == classes).argmax(axis=1)]
NAMED = pd.DataFrame(chances, X.index, ANIMALS)


def animal_sets():
    names = dict(zip(classes.tolist(), ANIMALS, strict=True))
    return [{names[label] for label in each} for each in lac_sets()]


@pytest.mark.parametrize("names", [["p_cat", "p_ant", "p_dog"], ["u", "v", "w"]])
def test_the_columns_that_a_calibration_names_go_by_name(calibrate, names):
    frame = NAMED.set_axis(names, axis=1)
    c = calibrate(frame, target=animals, probabilities=names, labels=ANIMALS)
    other = frame[names[::-1]]
    for given in (other, list(other)):
        assert list(map(set, c.predict(other, probabilities=given).labels)) == animal_sets()


def test_names_that_tell_their_labels_go_by_name(calibrate):
    c = calibrate(X, target=animals, probabilities=NAMED.add_prefix("p_"), labels=ANIMALS)
    other = NAMED[sorted(ANIMALS)]
    for given in (other.add_prefix("p_"), other.rename(columns={"dog": "Dog"})):
        assert list(map(set, c.predict(X, probabilities=given).labels)) == animal_sets()
    with pytest.raises(ValueError, match='label "ant", but it is in the place of "cat"'):
        c.predict(X, probabilities=other.rename(columns={"dog": "hound"}))
    c = calibrate(NAMED, target=animals, probabilities=ANIMALS, labels=sorted(ANIMALS))
    assert list(map(set, c.predict(NAMED).labels)) == animal_sets()


def test_numbers_that_may_be_labels_or_places_are_refused(calibrate):
    unnamed, given = pd.DataFrame(chances), {"target": truths % 3, "labels": [2, 0, 1]}
    with pytest.raises(ValueError, match="default numbers"):
        calibrate(probabilities=unnamed, **given)
    with pytest.raises(ValueError, match='"p0" of probabilities= seems'):
        calibrate(probabilities=unnamed.add_prefix("p"), **given)
    for frame in (unnamed, pl.DataFrame(chances)):
        c = calibrate(target=truths // 2, probabilities=frame, labels=classes // 2)
        expected = [[label // 2 for label in each] for each in lac_sets()]
        assert listed(c.predict(probabilities=frame)) == expected


def test_a_scores_labels_need_not_be_text(calibrate):
    score = {"type": "lac", "target": "truth", "probabilities": {7: "c7", 3: "c3", 5: "c5"}}
    assert listed(calibrate(WHOLE, score).predict(WHOLE)) == lac_sets()


@pytest.mark.parametrize("data", [None, X.to_numpy(), {"x": X.x}])
def test_series_in_two_orders_are_refused_whatever_the_data(calibrate, data):
    with pytest.raises(ValueError, match="index in another order"):
        calibrate(data, target=WHOLE.y, prediction=WHOLE.p.sort_index())


def test_weights_in_another_order_get_a_warning(calibrate):
    rows = WHOLE.sort_index()
    c = calibrate(rows, target="y", prediction="p")
    c.coverage(weights=rows.x)
    with pytest.warns(tiltproof.TiltproofWarning) as caught:
        c.coverage(weights=WHOLE.x)
    assert [each.message.code for each in caught] == ["index_order"]


def test_the_library_knows_the_order_of_its_rows():
    c = tiltproof.calibrate(X, target=y, prediction=p)
    assert c.coverage(weights=X.x) == c.coverage(weights=X.x.to_numpy())
    with pytest.warns(tiltproof.TiltproofWarning, match="in another order"):
        c.coverage(weights=X.x.sort_index())


def test_answers_are_plain_mappings_in_yaml(calibrate):
    c = calibrate(X, target=y, prediction=p, conditions="g")
    for answer in (c.describe(), c.coverage("x > 2")):
        for dump in (yaml.safe_dump, yaml.dump):
            assert yaml.safe_load(dump(answer)) == answer


def test_a_files_own_column_may_be_named(calibrate, tmp_path):
    WHOLE.to_csv(path := tmp_path / "rows.csv", index=False)
    c = calibrate(WHOLE, target="y", prediction="p")
    assert c.predict(path, prediction="p") == c.predict(path)
    with pytest.raises(ValueError, match="cannot add or rename"):
        c.predict(path, prediction="x")


def test_a_forgotten_output_is_asked_for_by_its_keyword(calibrate):
    with pytest.raises(ValueError, match="beside the data, as prediction="):
        calibrate(X, target=y, prediction=p).predict(X)


@pytest.mark.parametrize("data", [sparse.eye(300).tocsr(), X.x, X.x.to_numpy(), pl.Series(p)])
def test_the_data_may_be_sparse_or_one_column(calibrate, data):
    sets = calibrate(data, target=y, prediction=p).predict(data, prediction=p)
    np.testing.assert_allclose(sets["upper"], p + radius(y - p))


def test_a_32_bit_alpha_keeps_its_decimal(calibrate):
    assert calibrate(target=y, prediction=p, alpha=np.float32(0.1)).describe().alpha == 0.1


def test_the_client_lists_answers_and_asks_for_a_forgotten_name(client):
    made = client.calibrate(target=y, prediction=p)
    assert made.name in [each.name for each in client.list()]
    for data in (X, {"x": p}, X.to_numpy()):
        with pytest.raises(ValueError, match="Give the name first"):
            client.predict(data, prediction=p)


@pytest.mark.parametrize("names", ["tiltproof, tiltproof_client", "tiltproof_client, tiltproof"])
def test_both_packages_have_the_same_errors(names):
    first, second = names.split(", ")
    program = (
        f"import {first}; {first}.TiltproofError; import {second}\n"
        "for name in ('TiltproofError', 'InputError', 'TiltproofWarning'):\n"
        "    assert getattr(tiltproof, name) is getattr(tiltproof_client, name)\n"
        "assert issubclass(tiltproof_client.ApiError, tiltproof.TiltproofError)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=ROOT / "client", check=True)
