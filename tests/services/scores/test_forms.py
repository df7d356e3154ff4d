"""A model's output gives the same sets in every form that it comes in."""

import json
import zlib

import numpy as np
import orjson
import pandas as pd
import polars as pl
import pytest
from scipy.special import expit

import tiltproof
from tests.services.scores.helpers import SPECS, faults_of, results_of, sets_of
from tiltproof import TiltproofError
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.fitting.export.container import pack, unpack
from tiltproof.services.model.scores import read_score
from tiltproof.services.model.scores.objects import scores_in

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")

RNG = np.random.default_rng(0)
Z = RNG.normal(0, 2, 200)
P = expit(Z).tolist()
Y = np.where(RNG.random(200) < P, "yes", "no").tolist()
LAC = {"type": "lac", "target": "y", "probabilities": "out"}
BOTH = {"labels": ["no", "yes"]}
MEAN, VARIANCE = RNG.normal(2, 1, 200), RNG.uniform(0.1, 1, 200)
LOGS = MEAN + np.sqrt(VARIANCE) * RNG.normal(size=200)


def ranked(p):
    pairs = [{"label": "no", "score": 1 - p}, {"label": "yes", "score": p}]
    return pairs[::-1] if p > 0.5 else pairs


FORMS = {
    "probability": (P, BOTH),
    "logit": (Z.tolist(), BOTH | {"probabilities": None, "logits": "out"}),
    "one entry": ([[p] for p in P], BOTH),
    "expression": ([[0, p] for p in P], BOTH | {"probabilities": "out[1]"}),
    "objects": ([{"yes": p, "no": 1 - p} for p in P], {}),
    "lists": ([ranked(p) for p in P], {}),
    "lists and labels": ([ranked(p) for p in P], BOTH),
    "top label": ([ranked(p)[0] for p in P], {}),
    "top label in a list": ([ranked(p)[:1] for p in P], {}),
}


def carried(kind, columns, folder):
    if kind == "records":
        return pd.DataFrame(columns).to_dict("records")
    if kind == "polars":
        return pl.DataFrame(columns, strict=False)
    if kind == "pandas":
        return pd.DataFrame(columns)
    path = folder / ("rows.parquet" if kind == "parquet" else "rows.csv")
    if kind == "parquet":
        pd.DataFrame(columns).to_parquet(path)
    else:
        spell = json.dumps if kind == "json text" else repr
        pd.DataFrame(columns | {"out": [*map(spell, columns["out"])]}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("kind", ["records", "pandas", "polars", "parquet", "json text", "repr"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_sets_of_a_vector(form, kind, tmp_path):
    vectors = {"y": Y, "out": [[1 - p, p] for p in P]}
    expected = tiltproof.calibrate(vectors, LAC | BOTH).predict(vectors)["labels"]
    cells, fields = FORMS[form]
    data = carried(kind, {"y": Y, "out": cells}, tmp_path)
    tiltproof.calibrate(data, LAC | fields).save(tmp_path / "saved")
    loaded = tiltproof.load(tmp_path / "saved")
    assert loaded.predict({"out": cells})["labels"] == expected
    assert loaded.predict([{"out": cells[0]}])[0]["labels"] == expected[0]


@pytest.mark.parametrize(
    ("text", "scores"),
    [
        ("{np.str_('a'): np.float32(0.25), \"it's\": 1e-05}", {"a": 0.25, "it's": 1e-5}),
        ("{0: 0.5, np.int64(1): 0.5, True: None}", {"0": 0.5, "1": 0.5}),
        ("[{'label': 'a', 'score': 1}\n {'label': 'b\\xa0', 'score': 0}]", {"a": 1, "b\xa0": 0}),
        ("[('a (b)', 0.5)]", {"a (b)": 0.5}),
        ('[[{"label": 3, "score": 0.5}]]', {"3": 0.5}),
        ('{"sequence": "x", "labels": ["a", "b"], "scores": [1, 0]}', {"a": 1, "b": 0}),
        ('[{"label": "a", "score": 0.5}, {"label": "a", "score": 0.5}]', None),
        ('{"a": "high"}', None),
        ("{'a: 1}", None),
        ("[" * 5000, None),
    ],
    ids=range(10),
)
def test_spellings_of_a_cell(text, scores):
    assert scores_in(text) == scores


def test_learned_labels_are_spelled_as_the_target_is():
    data = {"y": [0, 1] * 20, "out": [{"1": 0.75}] * 40}
    assert tiltproof.calibrate(data, LAC).predict(data)["labels"][0] == [1, 0]


@pytest.mark.parametrize(
    ("cells", "fields", "message"),
    [
        ([{"label": label, "score": 0.99} for label in ("no", "yes", "maybe")], {}, "top_k=None"),
        ([{"no": 0.5, "yse": 0.5}] * 3, BOTH, '"yse" is not among'),
        ([0.5, 0.5, 1.5], BOTH, "Row 2.*logits"),
        ([0.5] * 3, {}, "suits two classes"),
        ([{"no": 0.5, "yes": 0.5}, None, "x"], {}, "Row 1.*missing"),
    ],
)
def test_unusable_outputs_say_the_cure(cells, fields, message):
    with pytest.raises(TiltproofError, match=message):
        tiltproof.calibrate({"y": ["no", "yes", "no"], "out": cells}, LAC | fields)


@pytest.mark.parametrize(
    "change",
    [{"labels": ["no", "no"]}, {"labels": ["a", "b"]}, {"labels": None}, {"form": "number"}],
)
def test_an_import_checks_the_learned_labels(change, tmp_path):
    tiltproof.calibrate({"y": Y, "out": FORMS["lists"][0]}, LAC).save(path := tmp_path / "saved")
    text, rows = unpack(path.read_bytes())
    header = orjson.loads(text)
    header["learned"]["score"]["reading"] |= change
    path.write_bytes(pack(orjson.dumps(header), [zlib.decompress(rows)]))
    with pytest.raises(TiltproofError, match=r"cannot be used.*(twice|among|labels)"):
        tiltproof.load(path)


def test_expressions_give_the_sets_of_their_columns_and_never_flip(tmp_path):
    plain = {"y": LOGS, "p": MEAN, "s": np.sqrt(VARIANCE)}
    score = {"type": "signed", "target": "y", "prediction": "p", "scale": "s"}
    expected = tiltproof.calibrate(plain, score).predict(plain)["upper"]
    pairs = {"y": LOGS, "out": np.column_stack([MEAN, VARIANCE])}
    score |= {"prediction": "out[0]", "scale": "sqrt(out[1])"}
    tiltproof.calibrate(pairs, score).save(tmp_path / "saved")
    computed, decoy = tiltproof.load(tmp_path / "saved"), pairs | {"out[0]": MEAN + 5}
    assert np.array_equal(computed.predict(decoy)["upper"], expected)
    named = tiltproof.calibrate(decoy, score)
    later = named.predict(decoy | {"out[0]": MEAN})["upper"]
    assert later == pytest.approx(named.predict(decoy)["upper"] - 5)
    with pytest.raises(TiltproofError, match=r"no column .out\[0\]"):
        named.predict(pairs)
    with pytest.raises(TiltproofError, match=r"Row 0.*sqrt"):
        computed.predict([{"out": [1, -1]}])


def test_a_raw_expression_needs_no_column_when_predicting():
    score = {"type": "raw", "column": "abs(y - p)"}
    made = tiltproof.calibrate({"y": LOGS, "p": MEAN}, score)
    assert made.predict([{}])[0]["upper"] == pytest.approx(np.sort(abs(LOGS - MEAN))[180])


def test_a_model_of_a_logarithm_gives_bounds_on_the_column():
    data = {"price": np.exp(LOGS), "logs": LOGS, "p": MEAN}
    score = {"type": "absolute", "target": "log(price)", "prediction": "p"}
    made = tiltproof.calibrate(data, score)
    logs = tiltproof.calibrate(data, score | {"target": "logs"}).predict(data)
    for end in ("lower", "upper"):
        assert made.predict({"p": MEAN})[end] == pytest.approx(np.exp(logs[end]), rel=1e-12)
    named = tiltproof.calibrate(data | {"log(price)": LOGS}, score)
    assert np.array_equal(named.predict(data)["upper"], logs["upper"])
    with pytest.raises(TiltproofError, match='cannot use the target "price"'):
        tiltproof.calibrate(data, score, conditions=["price > 3"])
    with pytest.raises(TiltproofError, match="0 has no logarithm"):
        tiltproof.calibrate({"price": [0], "p": [1]}, score)
    with pytest.raises(TiltproofError, match="The target is a column, or"):
        tiltproof.calibrate(data, score | {"target": "log(price + 1)"})


def transformed(name, data, **more):
    spec = {"type": "signed", "target": f"{name}(y)", "prediction": "p"} | more
    return read_score(SPECS.validate_python(spec), faults_of(data).table, LIMITS)


@pytest.mark.parametrize("name", ["log", "log1p", "sqrt"])
def test_a_tie_is_inside_a_closed_end_and_outside_an_open_one(name):
    rng = np.random.default_rng(1)
    y = np.r_[np.arange(name == "log", 2000), np.exp(rng.uniform(-30, 30, 2000))]
    near = getattr(np, name)(y) + rng.normal(size=len(y))
    for p in (near, near.round(1), np.zeros(len(y)), getattr(np, name)(y)):
        data = {"y": y.tolist(), "p": p.tolist()}
        score = transformed(name, data)
        own = score.scores(faults_of(data))
        assert sets_of(score, data, own).covers(faults_of(data)).all()
        for closed in ([True, True], [True, False], [False, True]):
            assert (sets_of(score, data, own, closed).covers(faults_of(data)) == all(closed)).all()


@pytest.mark.parametrize(
    ("name", "p", "cutoff", "more", "expected"),
    [
        ("sqrt", 1, 2, {}, ("ok", 0, 9)),
        ("sqrt", -3, 2, {}, ("empty", None, None)),
        ("sqrt", 3, 2, {"range": [2, 20]}, ("ok", 2, 20)),
        ("log", 1, np.inf, {}, ("unbounded", 0, None)),
        ("log", 0, 1000, {}, ("ok", 0, None)),
        ("log", 0, -np.inf, {}, ("empty", None, None)),
        ("log1p", 0, 1, {"range": [0, None]}, ("ok", 0, np.e - 1)),
    ],
)
def test_bounds_stay_where_outcomes_can_be(name, p, cutoff, more, expected):
    data = [{"y": 3, "p": p}]
    [result] = results_of(sets_of(transformed(name, data, **more), data, [cutoff, cutoff]))
    assert (result["status"], result["lower"], result["upper"]) == pytest.approx(expected)


@pytest.mark.parametrize("kind", ["records", "pandas", "parquet", "repr"])
def test_two_dates_give_a_horizon_in_days(kind, tmp_path):
    days = np.arange(200) % 4 + 1
    cutoff = pd.Timestamp("2024-02-27") + pd.to_timedelta(np.arange(200) // 4, "D")
    columns = {"y": LOGS * days, "out": MEAN.tolist(), "h": days, "cutoff": cutoff}
    data = carried(kind, columns | {"ds": cutoff + pd.to_timedelta(days, "D")}, tmp_path)
    row = [{"out": 1, "h": 3, "cutoff": "2025-12-30", "ds": "2026-01-02"}]
    score = {"type": "absolute", "target": "y", "prediction": "out"}
    found, expected = (
        tiltproof.calibrate(data, score | {"scale": f"sqrt({h})"}, conditions=[f"category({h})"])
        for h in ("ds - cutoff", "h")
    )
    assert found.predict(row) == expected.predict(row)


def test_later_versions_and_outcomes_read_as_the_first_did():
    made = tiltproof.calibrate({"y": Y, "out": FORMS["top label"][0]}, LAC)
    one = [{"y": "yes", "out": {"label": "yes", "score": 0.99}}]
    assert made.add_rows(one).recalibrate([]).report_outcomes(one)["coverage"] == 1
    data = {"price": np.exp(LOGS), "p": MEAN}
    made = tiltproof.calibrate(
        data, {"type": "absolute", "target": "log(price)", "prediction": "p"}
    )
    later = made.add_rows([{"price": 7, "p": 2, "log(price)": 99}])
    assert later.report_outcomes({"price": [7, 2000], "p": [2, 2]})["coverage"] == 0.5
