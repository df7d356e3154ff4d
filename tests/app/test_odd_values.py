import json

import pytest

from tests.api import RAW, refusal

GOOD = {"score": RAW, "data": {"s": [1, 2, 3]}}
LAC = {"type": "lac", "target": "s", "probabilities": "p", "labels": [1, 2]}


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


def post(api, path, body):
    return refusal(api.http.post(path, content=json.dumps(body)))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"alpha": float("nan")}, "but is nan"),
        ({"alpha": nested(300)}, "deeply nested"),
        ({"score": "raw"}, "score should be an object, but"),
        ({"score": "raw"}, 'A score looks like {"type"'),
        ({"score": {"column": "s"}}, 'A score looks like {"type"'),
        ({"alpha": 90}, "0.1 gives 90% coverage"),
        ({"score": LAC | {"temperature": "auto"}}, "a valid number or 'fit'"),
        ({"score": LAC | {"probabilities": ["a", "b"]}}, "an object or a valid string"),
    ],
)
def test_a_bad_field_is_told_all_that_it_takes(api, change, words):
    (place,) = post(api, "/calibrate", GOOD | change)["errors"]
    assert words in place["detail"]


def test_a_deeply_nested_cell_is_named(api):
    data = {"s": [1, 2], "notes": ["a", nested(300)]}
    (place,) = post(api, "/calibrate", GOOD | {"data": data})["errors"]
    assert (place["row"], place["column"]) == (1, "notes")


@pytest.mark.parametrize("ids", [["a", nested(253)], [[1], nested(300)]])
def test_an_id_too_deep_to_echo_is_named(api, ids):
    api.calibrate(GOOD["data"], RAW, name="c")
    body = {"calibration": "c", "data": {"id": ids}, "id_column": "id"}
    (place,) = post(api, "/predict-set", body)["errors"]
    assert (place["row"], place["column"]) == (1, "id")


@pytest.mark.parametrize("kind", ["signed", "absolute"])
@pytest.mark.parametrize(("outcome", "predicted"), [(0.14, 0.15), (1234.56, 1234.57)])
def test_residuals_that_are_equal_as_decimals_tie(api, kind, outcome, predicted):
    api.calibrate(
        [{"y": outcome, "p": predicted}] * 40, {"type": kind, "target": "y", "prediction": "p"}
    )
    results = api.predict({"p": [cents / 100 for cents in range(300)]})
    assert [each["lower"] for each in results] == [(cents - 1) / 100 for cents in range(300)]
