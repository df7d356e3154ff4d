import io
import json

import polars as pl
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal

READERS = {
    "text/csv": pl.read_csv,
    "application/vnd.apache.parquet": pl.read_parquet,
    "application/vnd.apache.arrow.file": pl.read_ipc,
    "application/vnd.apache.arrow.stream": pl.read_ipc_stream,
}


def upload(api, path, rows, headers=None, **spec):
    content = rows if isinstance(rows, bytes) else pl.DataFrame(rows).write_csv().encode()
    files = {"file": ("rows.csv", content)}
    return api.http.post(path, files=files, data={"spec": json.dumps(spec)}, headers=headers)


def unstamped(response):
    """The reply without its version, which a warning may name too, its time and its report's id."""
    text = response.text.replace(f"Version {response.json()['version']} ", "Version 0 ")
    return json.loads(text) | {"version": 0, "created_at": 0, "report": 0}


def test_every_route_that_takes_data_gives_the_same_for_a_file(api):
    rows, new = noisy_rows(200), noisy_rows(60, seed=1)
    calls = [
        ("/calibrate", rows, {"name": "c", "score": ABSOLUTE, "conditions": ["g", "x"], "seed": 0}),
        ("/calibrations/c/rows", new, {}),
        ("/predict-set", new, {"calibration": "c"}),
        ("/coverage-estimate", new, {"calibration": "c"}),
        ("/calibrations/c/outcomes", new, {}),
    ]
    by_json = [api.http.post(path, json={"data": data, **spec}) for path, data, spec in calls]
    by_file = [upload(api, path, data, **spec) for path, data, spec in calls]
    for ours, theirs in zip(by_file, by_json, strict=True):
        assert ours.is_success, ours.text
        assert unstamped(ours) == unstamped(theirs)


@pytest.mark.parametrize("kind", READERS)
def test_a_reply_as_a_file_holds_the_json_results(api, kind):
    score = {"type": "signed", "target": "y", "prediction": "p"}
    api.calibrate(noisy_rows(300), score, conditions=["g"], randomize=True)
    data = {"p": [1.5, None, 0, 0], "g": ["a", "a", "new", "b"], "key": [7, 8, 9, 10]}
    fields = {"seed": 3, "id_column": "key", "invalid_rows": "skip"}
    request = {"calibration": "c", "data": data, **fields}
    reply = api.http.post("/predict-set", json=request, headers={"Accept": f"{kind}, */*;q=0.1"})
    assert reply.headers["content-type"].startswith(kind)
    assert reply.headers["x-calibration-version"] == "1"
    expected = [{"reason": None, "note": None} | result for result in api.predict(data, **fields)]
    assert READERS[kind](io.BytesIO(reply.content)).to_dicts() == expected


def test_the_inputs_rows_come_back_as_written_and_never_as_formulas(api):
    score = {"type": "lac", "target": "y", "probabilities": {"=a": "pa", "b,c": "pb"}}
    api.calibrate({"y": ["=a", "b,c"] * 10, "pa": [0.5] * 20, "pb": [0.5] * 20}, score)
    content = b"pa,pb,=code,status,n\n0.50,0.5,007,=1+1,-3\n"
    reply = upload(
        api, "/predict-set", content, {"Accept": "text/csv"}, calibration="c", include_input=True
    )
    assert reply.text.splitlines() == [
        "pa,pb,'=code,status,n,set_status,labels,cutoff,reason,note",
        '0.50,0.5,007,\'=1+1,-3,ok,"[""=a"",""b,c""]",0.5,,',
    ]


def test_a_seeded_batch_may_be_sent_in_parts(api):
    api.calibrate(noisy_rows(50), ABSOLUTE, conditions=["x"], randomize=True)
    rows = pl.DataFrame(noisy_rows(20, seed=1)).to_dicts()
    parts = api.predict(rows[:7], seed=1) + api.predict(rows[7:], seed=1, first_row=7)
    assert parts == api.predict(rows, seed=1)


def test_a_retried_upload_makes_one_version(api):
    for _ in range(2):
        reply = upload(
            api, "/calibrate", noisy_rows(20), {"Idempotency-Key": "k"}, name="c", score=ABSOLUTE
        )
        assert answer(reply, 201)["version"] == 1


def test_a_bad_cell_is_named_by_its_line(api):
    reply = upload(api, "/calibrate", b"My title\n\ny,p\n1,2\n\n3,4\n5,oops\n", score=ABSOLUTE)
    assert refusal(reply)["errors"][0]["line"] == 7


def test_a_form_of_the_wrong_shape_is_explained(api):
    post, file = api.http.post, ("a.csv", b"s\n1\n")
    assert "`file`" in refusal(post("/calibrate", files={"data": file}))["detail"]
    assert '"score"' in refusal(post("/calibrate", files={"file": file}))["detail"]
    assert "too many" in refusal(upload(api, "/calibrate", b"s\n1\n", data=[]))["detail"]
    broken = post(
        "/calibrate", content=b"x", headers={"Content-Type": "multipart/form-data; boundary=b"}
    )
    assert "`spec`" in refusal(broken, 400)["detail"]


def test_columns_shows_how_a_file_is_read(api):
    reply = answer(upload(api, "/columns", b"Unit price,g\n1.5,a\n,b\n1.5,a\n"))
    assert reply["rows"] == 3
    price, group = reply["columns"]
    assert price["expression"] == 'col("Unit price")'
    assert (price["levels"], price["missing"], price["examples"]) == (1, 1, [1.5, None, 1.5])
    assert (group["kind"], group["levels"]) == ("text", 2)


def test_a_text_column_stays_text_in_a_batch_that_looks_like_numbers(api):
    levels = ["1.1", "1.10", "NA", "x"]
    rows = {"s": [1, 2, 3, 4] * 10, "g": levels * 10}
    api.calibrate(rows, conditions=["g"])
    reply = answer(upload(api, "/predict-set", b"G\n1.1\n1.10\nNA\n", calibration="c"))
    assert [result["cutoff"] for result in reply["results"]] == [1, 2, 3]


def test_what_was_assumed_of_a_file_reaches_the_caller(api):
    api.calibrate({"s": [1] * 10, "g": ["Malmö"] * 10}, conditions=["g"])
    content = "g\nMalmö\n".encode("cp1252")
    (warning,) = answer(upload(api, "/predict-set", content, calibration="c"))["warnings"]
    assert "1252" in warning
    reply = upload(api, "/predict-set", content, {"Accept": "text/csv"}, calibration="c")
    assert json.loads(reply.headers["X-Warnings"]) == [warning]


def test_a_column_in_doubt_is_never_computed_with_later(api):
    content = b"s;x\n" + b"".join(b"%d;1.%03d\n" % (row, 201 + row) for row in range(9))
    reply = answer(
        upload(api, "/calibrate", content, name="c", score={"type": "raw", "column": "s"}), 201
    )
    assert "kept as written" in reply["warnings"][0]
    assert "is text" in refusal(api.try_coverage("x > 2"))["detail"]
    api.calibrate({"s": [1] * 10, "x": [1500] * 10})
    answer(upload(api, "/calibrations/c/rows", content), 201)
    assert "is text" in refusal(api.try_coverage("x > 2"))["detail"]


@pytest.mark.parametrize("labels", [("1.1", "1.10"), ("5%", "1e3")])
def test_labels_that_look_like_numbers_are_read_as_the_score_spells_them(api, labels):
    score = {"type": "lac", "target": "y", "probabilities": dict(zip(labels, "ab", strict=True))}
    rows = {"y": list(labels) * 10, "a": [0.75, 0.25] * 10, "b": [0.25, 0.75] * 10}
    answer(upload(api, "/calibrate", rows, name="c", score=score), 201)
    assert api.one({"a": 0.25, "b": 0.75})["labels"] == [labels[1]]
    assert answer(upload(api, "/calibrations/c/outcomes", rows))["coverage"] == 1


@pytest.mark.parametrize("ids", [["1.10", "1.1", "12e3"], ["1,000", "5%", "7"], [1, 2, 3]])
def test_ids_in_a_file_are_echoed_and_drawn_for_as_in_json(api, ids):
    api.calibrate(noisy_rows(30), ABSOLUTE, conditions=["x"], randomize=True)
    rows, fields = {"key": ids, "p": [0] * 3, "x": [1] * 3}, {"id_column": "key", "seed": 1}
    results = answer(upload(api, "/predict-set", rows, calibration="c", **fields))["results"]
    assert [result["id"] for result in results] == ids
    assert results == api.predict(rows, **fields)


def test_codes_that_are_read_as_one_number_get_a_warning(api):
    rows = {"s": list(range(40)), "code": ["1.1", "1.10"] * 20}
    spec = {"score": {"type": "raw", "column": "s"}, "conditions": ["category(code)"]}
    assert '"1.1" and "1.10"' in answer(upload(api, "/calibrate", rows, **spec), 201)["warnings"][0]
    kept = answer(upload(api, "/calibrate", rows, file={"text_columns": ["code"]}, **spec), 201)
    assert len(kept["conditions"][0]["levels"]) == 2


def test_a_reply_like_the_upload(api):
    api.calibrate(noisy_rows(200), ABSOLUTE)
    content = "\ufeff;p;lower\nWaco;1,5;=A1\n".encode()
    spec = {"calibration": "c", "include_input": True, "like_input": True}
    reply = upload(api, "/predict-set", content, {"Accept": "text/csv"}, **spec)
    assert reply.content.startswith("\ufeffcolumn_1;p;lower;status;set_lower;".encode())
    assert pl.read_csv(reply.content, separator=";", decimal_comma=True)["upper"][0] > 1.5
    assert "set_lower" in reply.headers["x-warnings"]
    sheet = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    reply = upload(api, "/predict-set", content, {"Accept": sheet}, **spec)
    assert pl.read_excel(reply.content).row(0)[:4] == ("Waco", 1.5, "=A1", "ok")
    plain = upload(api, "/predict-set", b"p\n1\n", {"Accept": "text/csv"}, **spec)
    assert plain.headers["x-warnings"] == "[]"
