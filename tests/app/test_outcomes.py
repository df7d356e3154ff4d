"""The sets that outcomes are judged on, and outcomes that are sent again."""

import io
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from fastapi.testclient import TestClient

import tiltproof
from tests.api import ABSOLUTE, Api, answer, noisy_rows, refusal
from tests.app.test_monitor import groups, report
from tiltproof.app.server import create_app
from tiltproof.client import Client

BOUNDS = {"lower": "lower", "upper": "upper"}


def test_served_sets_are_judged_and_a_newer_version_warns(api):
    api.calibrate(noisy_rows(500), ABSOLUTE, conditions=["g"])
    new = noisy_rows(500, 1)
    new["y"] = [5 * y for y in new["y"]]
    sets, first = api.predict(new), answer(report(api, new))
    assert first["coverage"] < 0.5
    assert first["warning_codes"] == ["coverage_far_off"]
    api.calibrate(new, ABSOLUTE, conditions=["g"])
    rows = [each | {"y": y, "g": g} for each, y, g in zip(sets, new["y"], new["g"], strict=True)]
    reply = answer(report(api, rows, served=BOUNDS))
    assert (reply["coverage"], reply["warning_codes"]) == (first["coverage"], ["coverage_far_off"])
    assert groups(api)["all rows"]["alarm"]
    assert "may be newer" in answer(report(api, new))["warnings"][0]
    assert "is newer" in answer(report(api, new, observed_at="2024-01-01T00:00:00Z"))["warnings"][0]
    timely = answer(report(api, new, observed_at=datetime.now(UTC).isoformat()))
    assert timely["warning_codes"] == ["rows_calibrated_on", "report_repeated"]


def test_null_bounds_statuses_and_open_ends(api):
    api.calibrate(noisy_rows(50), ABSOLUTE)

    def send(lower, upper, **more):
        row = {"y": 1, "lower": lower, "upper": upper, **more}
        return report(api, [row], served=BOUNDS | {name: name for name in more})

    assert answer(send(None, 1))["coverage"] == 1
    assert answer(send(2, None))["coverage"] == 0
    assert answer(send("-inf", "Infinity"))["coverage"] == 1
    assert answer(send(0, 1, upper_closed=False))["coverage"] == 0
    assert answer(send(None, None, status="unbounded"))["coverage"] == 1
    assert answer(send(None, None, status="empty"))["coverage"] == 0
    assert "may have been empty" in refusal(send(None, None))["detail"]
    assert "not the status" in refusal(send(None, None, status="invalid"))["detail"]
    assert "above" in refusal(send(2, 0))["detail"]
    assert "not usable" in refusal(send("wide", 0))["detail"]
    assert "no field" in refusal(send(0, 2, labels=[]))["detail"]
    assert '"upper"' in refusal(report(api, [{"y": 1}], served={"lower": "y"}))["detail"]
    assert groups(api)["all rows"]["rows"] == 6


@pytest.mark.filterwarnings("ignore:These are the very outcomes")
@pytest.mark.parametrize("labels", [None, [0, 1, 2], ["a", "b, c", "1.10"]])
def test_our_own_replies_are_read_back_in_every_form(api, labels, tmp_path):
    rng = np.random.default_rng(0)
    if labels is None:
        rows = pd.DataFrame(noisy_rows(400)).round()
        rows.loc[300:305, "g"] = "unseen"
        score, fields = ABSOLUTE, ["lower", "upper", "lower_closed", "upper_closed", "status"]
    else:
        chances = rng.dirichlet([0.6] * 3, 400)
        rows = pd.DataFrame(chances, columns=["u", "v", "w"]).assign(g=["a", "b"] * 200)
        rows["y"] = [labels[rng.choice(3, p=each)] for each in chances]
        score = {"type": "lac", "target": "y", "probabilities": "p", "labels": labels}
        rows, fields = rows.assign(p=chances.tolist()), ["labels"]
    options = {"conditions": ["g"], "randomize": True, "seed": 0, "alpha": 0.3}
    api.calibrate(rows[:200].to_dict("list"), score, **options)
    new, served = rows[200:], {field: field for field in fields}
    data = new.to_dict("list")
    expected = answer(report(api, data, seed=1))["coverage"]
    records = pd.DataFrame(api.predict(data, seed=1)).astype(object)
    records = records.where(records.notna(), None).to_dict("list")
    assert answer(report(api, data | records, served=served))["coverage"] == expected
    local = tiltproof.calibrate(rows[:200], score, **options)
    frame = new.join(local.predict(new, seed=1))
    tables = [frame, frame.to_dict("records"), pl.from_pandas(frame)]
    for name, kind in (("a.csv", "text/csv"), ("a.parquet", "application/x-parquet")):
        body = {"calibration": "c", "data": data, "seed": 1, "include_input": True}
        content = api.http.post("/predict-set", json=body, headers={"Accept": kind}).content
        (tmp_path / name).write_bytes(content)
        tables.append(tmp_path / name)

    def forward(request):
        sent = {"content": request.read(), "headers": dict(request.headers)}
        reply = api.http.request(request.method, str(request.url), **sent)
        return httpx.Response(reply.status_code, json=reply.json())

    client = Client("http://localhost", transport=httpx.MockTransport(forward))
    for table in tables:
        assert local.report_outcomes(table, served=served)["coverage"] == expected
        assert client.report_outcomes("c", table, served=served)["coverage"] == expected


def test_a_repeat_counts_once_across_replicas_and_restarts(api, settings):
    api.calibrate(noisy_rows(50), ABSOLUTE)
    rows = [{"id": 7, "y": 0, "p": 0, "day": day} for day in ("2024-01-01", "2024-01-02")]
    reply = answer(report(api, [*rows, rows[0]], id_column="id"))
    assert (reply["rows"], reply["duplicate_rows"]) == (2, 1)
    many = noisy_rows(4500, 1) | {"id": list(range(4500))}
    with TestClient(create_app(settings), base_url="http://localhost") as http:
        other = Api(http)
        assert answer(report(other, rows, id_column="id"))["duplicate_rows"] == 2
        with ThreadPoolExecutor(4) as pool:
            sent = pool.map(lambda to: answer(report(to, many, id_column="id")), [api, other] * 2)
            assert sorted(each["rows"] for each in sent) == [0, 0, 0, 4500]
    assert answer(report(api, rows))["rows"] == 2
    assert groups(api)["all rows"]["rows"] == 4504


def test_a_repeat_is_known_in_another_form_and_among_other_rows(tmp_path):
    made = tiltproof.calibrate(noisy_rows(50), ABSOLUTE)
    row = {"id": 7, "y": 0.25, "p": 0, "day": "2024-01-02", "ok": True, "v": [1, 2.5]}
    assert made.report_outcomes([row], id_column="id")["rows"] == 1
    odd = [dict(reversed(row.items())), row | {"id": "x", "ok": "no", "v": "none", "more": 1}]
    assert made.report_outcomes(odd, id_column="id")["duplicate_rows"] == 1
    ragged = [row | {"v": v} for v in ([1, 2.5], [3], [4], [5, 6], [7, 8])]
    assert made.report_outcomes(ragged, id_column="id")["rows"] == 4
    assert made.report_outcomes(ragged[1:2], id_column="id")["rows"] == 0
    text = 'id,y,p,day,ok,v\n7,0.250,0.0,2024-01-02,true,"[1, 2.5]"\n'
    (tmp_path / "a.csv").write_text(text)
    for table in (tmp_path / "a.csv", pd.read_csv(io.StringIO(text), parse_dates=["day"])):
        assert made.report_outcomes(table, id_column="id")["rows"] == 0


def test_the_memory_of_repeats_is_bounded(api):
    api.calibrate(noisy_rows(50), ABSOLUTE)

    def counted(start, stop):
        zeros = [0] * (stop - start)
        data = {"id": list(range(start, stop)), "y": zeros, "p": zeros}
        return answer(report(api, data, id_column="id"))["rows"]

    assert [counted(0, 110_000), counted(0, 110_000), counted(110_000, 110_001)] == [110_000, 0, 1]
    assert [counted(10_001, 110_001), counted(0, 5_000)] == [0, 5_000]
