import json

import pytest

from tests.api import ABSOLUTE, RAW, noisy_rows, refusal

GOOD = {"score": RAW, "data": {"s": [1, 2, 3]}}


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"condtions": []}, "/condtions", 'Did you mean "conditions"'),
        ({"score": {"type": "raw", "colunm": "s"}}, "/score/colunm", 'Did you mean "column"'),
        ({"score": {"type": "absolut"}}, "/score/type", 'Did you mean "absolute"'),
        ({"score": {"column": "s"}}, "/score/type", "required"),
        ({"score": {"type": "absolute", "target": "s"}}, "/score/prediction", "required"),
        ({"alpha": 90}, "/alpha", "less than"),
        ({"alpha": float("nan")}, "/alpha", "finite"),
        ({"conditions": "s"}, "/conditions", "list"),
        ({"conditions": ["1", 2]}, "/conditions/1", "string"),
        ({"data": []}, "/data", "no rows"),
        ({"data": "a.csv"}, "/data", "list of records"),
        ({"data": [{"s": 1}, 2]}, "/data/1", "not an object"),
        ({"data": {"s": [1], "t": []}}, "/data", "one value a row"),
        ({"data": {"columns": ["s"], "data": [[1], []]}}, "/data/data/1", "Row 1"),
        ({"data": {"columns": ["s", "s"], "data": []}}, "/data/columns", "Rename"),
    ],
)
def test_a_bad_field_is_named_with_its_cure(api, change, pointer, words):
    problem = refusal(api.http.post("/calibrate", content=json.dumps(GOOD | change)))
    assert problem["errors"][0]["pointer"] == pointer
    assert words in problem["detail"]


@pytest.mark.parametrize("cell", ["NaN", "Infinity", "1e999", "null", '"abc"', "[1]", "{}", '""'])
def test_a_bad_cell_is_named(api, cell):
    body = '{"score": {"type": "raw", "column": "s"}, "data": {"s": [1, 2, CELL]}}'
    (place,) = refusal(api.http.post("/calibrate", content=body.replace("CELL", cell)))["errors"]
    assert (place["row"], place["column"]) == (2, "s")


@pytest.mark.parametrize("body", [b"", b"{", b"\xff\xfe{", b"[" * 100_000, b'{"a": "\\ud800"}'])
def test_a_body_that_is_not_json(api, body):
    for path in ("/calibrate", "/predict-set"):
        assert "JSON" in refusal(api.http.post(path, content=body), 400)["detail"]


def test_a_misspelt_name_gets_the_nearest_one(api):
    api.calibrate(noisy_rows(30), ABSOLUTE, name="flights")
    assert '"flights"' in refusal(api.try_predict([{}], "flihgts"), 404)["detail"]
    assert 'Did you mean "P"' in refusal(api.try_predict([{"P": 1}], "flights"))["detail"]
    assert '"tilt"' in refusal(api.try_coverage(calibration="flights", tilts="x"))["detail"]
    assert '"/predict-set"' in refusal(api.http.post("/predict_set"), 404)["detail"]
    assert "GET" in refusal(api.http.get("/predict-set"), 405)["detail"]


@pytest.mark.parametrize("reference", ["", "c@", "c@x", "c@" + "9" * 30, "c\x00", "c@1@2"])
def test_a_malformed_reference(api, reference):
    refusal(api.try_predict([{}], reference), 404)
