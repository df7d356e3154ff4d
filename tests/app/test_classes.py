import numpy as np
import pytest

from tests.api import ABSOLUTE, noisy_rows, refusal

CLASSES = {
    "rbf": {"type": "rbf", "gamma": 2.0, "lambda": 0.003},
    "fourier": {"type": "rbf", "gamma": 2.0, "lambda": 0.003, "features": 30},
    "polynomial": {"type": "polynomial", "degree": 3, "lambda": 0.01},
    "ridge": {"type": "ridge", "lambda": 0.001},
    "lipschitz": {"type": "lipschitz", "lambda": 0.003},
}
each_class = pytest.mark.parametrize("kind", CLASSES)


def smooth(kind, **changes):
    return {"columns": ["x"], **CLASSES[kind], **changes}


def cutoffs(api, rows, **fields):
    return np.array([each["cutoff"] for each in api.predict(rows, **fields)])


@each_class
def test_sets_widen_where_the_noise_grows_and_conditions_stay_guaranteed(api, kind):
    api.calibrate(noisy_rows(400), ABSOLUTE, conditions=["g"], smooth=smooth(kind))
    calm, noisy = cutoffs(api, {"p": [0, 0], "g": ["a", "a"], "x": [0.2, 1.8]})
    assert noisy > 1.3 * calm
    estimates = api.coverage("g", "x > 1")
    assert all(each["guaranteed"] for name, each in estimates.items() if name != "x > 1")
    assert not estimates["x > 1"]["guaranteed"]
    assert api.one({"p": 0, "g": "new", "x": 1})["status"] == "unbounded"


@pytest.mark.parametrize("kind", [None, *CLASSES])
@pytest.mark.parametrize("randomize", [False, True])
def test_bisection_agrees_with_exact_and_conservative_contains_it(api, kind, randomize):
    rows, queries = noisy_rows(70), noisy_rows(2, seed=1)
    rows["y"] = [round(y) for y in rows["y"]]
    score = {"type": "signed", "target": "y", "prediction": "p"}
    spec = kind and smooth(kind)
    api.calibrate(rows, score, conditions=["g == 'b'"], smooth=spec, alpha=0.3, randomize=randomize)
    exact, bisected = (api.predict(queries, method=each, seed=1) for each in ("exact", "bisection"))
    wide = api.predict(queries, method="conservative", score_bound=100.0, seed=1)
    for ours, theirs, outer in zip(exact, bisected, wide, strict=True):
        assert ours["status"] == "ok"
        assert theirs == pytest.approx(ours, abs=1e-6)
        assert outer["lower"] <= ours["lower"] + 1e-7
        assert outer["upper"] >= ours["upper"] - 1e-7


@pytest.mark.parametrize("kind", [None, *CLASSES])
def test_the_baselines_ignore_the_conditions_or_the_new_row(api, kind):
    rows, queries = noisy_rows(99), noisy_rows(20, seed=1)
    api.calibrate(rows, ABSOLUTE, conditions=["g"], smooth=kind and smooth(kind))
    assert set(cutoffs(api, queries, method="split")) == {np.sort(np.abs(rows["y"]))[89]}
    gap = cutoffs(api, queries) - cutoffs(api, queries, method="quantile_regression")
    assert gap.min() >= -1e-9
    assert gap.max() > 0.01


@pytest.mark.parametrize("kind", ["rbf", "ridge", "lipschitz"])
def test_cross_validation_shows_its_curve_and_follows_the_scale(api, kind):
    rows, chosen = noisy_rows(120), []
    for scale in (1, 1024):
        scaled = rows | {"y": [scale * y for y in rows["y"]]}
        reply = api.calibrate(scaled, ABSOLUTE, smooth={"type": kind, "columns": ["x"]}, seed=1)
        curve = reply["smooth"]["cv"]
        assert len(curve) >= 10
        assert reply["smooth"]["lambda"] == min(curve, key=lambda point: point["loss"])["lambda"]
        assert any("cross-validation" in warning for warning in reply["warnings"])
        assert (reply["smooth"]["gamma"] is not None) == (kind == "rbf")
        chosen.append(api.one({"p": 0, "x": 1.5})["cutoff"] / scale)
    assert chosen[1] == pytest.approx(chosen[0], rel=1e-6)


def test_the_lipschitz_floor_is_the_papers_bound(api):
    rows = noisy_rows(200)
    api.calibrate(rows, ABSOLUTE, smooth=smooth("lipschitz"))
    local, other = api.coverage("gaussian(x, 1, 0.5)", "x > 1").values()
    weights = np.exp(-((np.array(rows["x"]) - 1) ** 2) / 0.5)
    assert local["floor"] == pytest.approx(0.9 - 0.003 * np.exp(-0.5) / 0.5 / weights.mean())
    assert local["coverage"] >= local["floor"]
    assert other["floor"] is None


@pytest.mark.parametrize(
    ("kind", "rows", "way_on"), [("rbf", 20_001, '"features"'), ("lipschitz", 5_001, "rbf")]
)
def test_too_many_rows_are_refused_with_the_way_on(api, kind, rows, way_on):
    reply = api.try_calibrate(noisy_rows(rows), ABSOLUTE, smooth=smooth(kind))
    assert way_on in refusal(reply)["detail"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"columns": ["g"]}, "holds text"),
        ({"columns": ["y"]}, "target"),
        ({"columns": ["x", "x"]}, "twice"),
        ({"columns": ["X"]}, 'Did you mean "x"'),
        ({"lamda": 1}, 'Did you mean "lambda"'),
        ({"lambda": 0}, "smooth.lambda"),
    ],
)
def test_a_bad_class_is_refused(api, changes, words):
    reply = api.try_calibrate(noisy_rows(30), ABSOLUTE, smooth=smooth("rbf", **changes))
    assert words in refusal(reply)["detail"]


def test_a_score_bound_below_a_score_is_refused(api):
    api.calibrate({"s": list(range(30))})
    reply = api.try_predict([{}], method="conservative", score_bound=5.0)
    assert "29" in refusal(reply)["detail"]
    assert "score_bound" in refusal(api.try_predict([{}], method="conservative"))["detail"]
