"""Nested sets and p-values come the same from a server as from the library."""

import io

import httpx
import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

import tiltproof
from tiltproof.sklearn import ConformalRegressor
from tiltproof_client import ApiError

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof.TiltproofWarning")


@pytest.mark.parametrize(
    ("method", "options"), [("predict", {"alphas": [0.1, 0.5, 0.001]}), ("p_value", {})]
)
def test_the_client_and_the_library_agree(client, made, rows, method, options, tmp_path):
    new = rows.head(30).assign(id=range(30), x=[None, *rows.x[1:30]])
    options = options | {"seed": 3, "id_column": "id", "invalid_rows": "skip"}
    expected = getattr(tiltproof.load(client.export(made)), method)(new, **options)
    pd.testing.assert_frame_equal(getattr(client, method)(made, new, **options), expected)
    new.to_csv(file := tmp_path / "new.csv", index=False)
    records = getattr(client, method)(made, file, **options)
    assert [each["status"] for each in records] == list(expected["status"])


@pytest.mark.parametrize(
    ("path", "fields", "columns"),
    [
        ("/predict-set", {"alphas": [0.5, 0.1]}, ["upper_0.5", "upper_0.1"]),
        ("/p-value", {}, ["p_value"]),
    ],
)
def test_a_file_holds_what_the_json_does(url, made, rows, path, fields, columns):
    body = {"calibration": made["name"], "seed": 1, "data": rows.head(9).to_dict("list")} | fields
    with httpx.Client(base_url=url, headers={"Authorization": "Bearer secret"}) as http:
        reply = http.post(path, json=body).json()
        file = http.post(path, json=body, headers={"Accept": "text/csv"})
    assert reply.get("alphas") == fields.get("alphas")
    assert file.headers.get("X-Alpha") == ("0.5, 0.1" if fields else None)
    expected = [
        [one["upper"] for one in each["sets"]] if fields else [each["p_value"]]
        for each in reply["results"]
    ]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(file.text))[columns], expected)


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ({"alphas": [0.1], "alpha": 0.1}, 422, "not both"),
        ({"alphas": [0.1, 0.1]}, 422, "twice"),
        ({"alphas": []}, 422, "alphas"),
        ({"alphas": np.linspace(0.1, 0.9, 26)}, 413, "TILTPROOF_MAX_ALPHAS"),
    ],
)
def test_bad_levels_are_refused(client, made, rows, options, status, words):
    with pytest.raises(ApiError, match=words) as refusal:
        client.predict(made, rows, **options)
    assert refusal.value.status == status


@pytest.mark.parametrize("recipe", [{"alpha_column": "a"}, {"adapt": {"time": "t"}}])
def test_a_calibration_of_one_level_says_so(client, rows, score, recipe):
    data = rows.assign(a=0.1, t=range(len(rows)))
    made = client.calibrate(data, score, **recipe)
    for ask, options in ((client.p_value, {}), (client.predict, {"alphas": [0.1, 0.2]})):
        with pytest.raises(ApiError, match=next(iter(recipe))) as refusal:
            ask(made, data, **options)
        assert refusal.value.status == 422


def test_a_p_value_needs_the_outcome(client, made, rows):
    with pytest.raises(ApiError, match='"y"'):
        client.p_value(made, rows.drop(columns="y"))


def test_a_wrappers_levels_nest(rows):
    X, y, levels = rows[["x", "p"]], rows.y, np.linspace(0.5, 0.9, 17)
    model = ConformalRegressor(DummyRegressor().fit(X, y), levels, conditions=["x", "p"])
    lower, upper = model.conformalize(X[:40], y[:40]).predict_interval(X)[1].transpose(1, 0, 2)
    assert (lower[:, 1:] <= lower[:, :-1]).all()
    assert (upper[:, 1:] >= upper[:, :-1]).all()
