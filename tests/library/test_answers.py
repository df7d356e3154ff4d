"""Answers are dicts, with attributes, a view in a notebook, a frame and a plot."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import tiltproof

MARKUP = "<img src=x onerror=alert(1)>"
pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")


@pytest.fixture(scope="module")
def answers():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"x": rng.uniform(0, 3, 3000), "z": rng.normal(size=3000), "p": 0.0})
    rows = rows.assign(
        g=rng.choice(["a", MARKUP], 3000),
        y=rows.x * rng.normal(size=3000),
        day=np.arange(3000) // 50,
    )
    short = {"target": "y", "prediction": "p", "conditions": "g", "seed": 0}
    c = tiltproof.calibrate(rows, **short)
    labels = tiltproof.calibrate(target=rows.g, probabilities=rows.x / 3, labels=["a", MARKUP])
    return {
        "outcomes": c.report_outcomes(rows),
        "describe": c.describe(),
        "examples": c.examples(),
        "coverage": c.coverage(),
        "spots": c.weak_spots(),
        "heatmap": c.heatmap("x", "z"),
        "sizes": c.set_sizes(),
        "monitor": c.monitor(),
        "labels": labels.label_coverage(),
        "backtest": tiltproof.backtest(rows, adapt={"time": "day"}, start=30, **short),
    }


ROWS = {
    "coverage": "estimates",
    "spots": "spots",
    "heatmap": "cells",
    "sizes": "bins",
    "monitor": "groups",
    "labels": "labels",
    "backtest": "groups",
}


def test_an_answer_is_still_a_dict(answers):
    for answer in answers.values():
        assert json.loads(json.dumps(answer)) == answer == copy.deepcopy(answer)
        assert all(getattr(answer, field) is answer[field] for field in answer)
        assert "<img" not in answer._repr_html_()
    assert "&lt;img" in answers["coverage"]._repr_html_()
    spot = answers["spots"].spots[0]
    assert spot.coverage == answers["spots"]["spots"][0]["coverage"] < spot.target
    with pytest.raises(AttributeError, match="Choose from tilt, coverage"):
        spot.coverag  # noqa: B018


@pytest.mark.parametrize(("name", "field"), ROWS.items())
def test_the_rows_make_a_frame_and_a_plot(answers, name, field):
    answer = answers[name]
    frame = answer.to_frame()
    assert isinstance(frame, pd.DataFrame)
    assert len(frame) == len(answer[field]) > 0
    assert answer.to_frame("polars").columns == list(frame.columns)
    figure = answer.plot()
    assert len(figure.data[0].x) > 0
    assert "<img" not in json.dumps(figure.to_dict())


def test_the_plots_show_the_answers_own_figures(answers):
    shown = answers["coverage"].plot().data[0]
    assert list(shown.x) == [each.coverage for each in answers["coverage"].estimates]
    assert sum(answers["sizes"].plot().data[0].y) == pytest.approx(1)
    backtest = answers["backtest"]
    assert np.mean(backtest.plot().data[0].y) == pytest.approx(backtest.adapted.coverage, abs=0.005)
    assert backtest.to_frame()["frozen_coverage"][0] == backtest.frozen.coverage


def test_answers_with_nothing_in_them_still_plot():
    c = tiltproof.calibrate(target=[1.0, 2.0], prediction=[0.0, 0.0])
    for answer in (c.weak_spots(), c.set_sizes(), c.monitor()):
        assert not any(len(trace.x) for trace in answer.plot().data)
    assert c.weak_spots().to_frame().empty


@pytest.mark.parametrize(
    ("options", "kind", "cannot"),
    [
        ({}, "at_least", {"replay"}),
        ({"randomize": True}, "exact", {"replay"}),
        ({"conditions": "bins(x, 3)"}, "approximate", {"replay"}),
        ({"alpha_column": "a"}, "at_least", {"alpha", "alphas", "p_value", "replay"}),
        ({"adapt": {"time": "x"}}, "long_run", {"alpha", "alphas", "method", "p_value"}),
        (
            {"adapt": {"time": "x"}, "conditions": "x"},
            "aim",
            {"alpha", "alphas", "method", "p_value"},
        ),
    ],
)
def test_a_calibration_says_what_it_guarantees_and_can_answer(options, kind, cannot):
    x = np.arange(200.0)
    rows = {"x": x, "y": np.sin(x), "p": 0 * x, "a": 0 * x + 0.1}
    c = tiltproof.calibrate(rows, target="y", prediction="p", **options)
    assert c.describe().guarantee.kind == kind
    uses = {
        "alpha": lambda: c.predict(rows, alpha=0.2),
        "alphas": lambda: c.predict(rows, alphas=[0.2]),
        "method": lambda: c.predict(rows, method="quantile_regression"),
        "p_value": lambda: c.p_value(rows),
        "replay": c.replay,
        "label_coverage": c.label_coverage,
    }
    assert uses.keys() - set(c.describe().can) == cannot | {"label_coverage"}
    for use, ask in uses.items():
        if use in c.describe().can:
            assert len(ask())
            continue
        with pytest.raises(tiltproof.InputError) as caught:
            ask()
        assert caught.value.code == "incompatible"
