import json
import logging
import time
from collections import Counter

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.api import ABSOLUTE, answer, noisy_rows, refusal
from tests.processes import serving
from tiltproof.app.logs import JsonFormatter

KEY, PRIVATE = "key-hunter2", "private-cell"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    settings = {"database_url": f"sqlite:///{folder}/test.db", "api_keys": f"{KEY}:write"}
    with serving(folder / "log", "--workers", "2", **settings) as api:
        api.log = folder / "log"
        # Each request has a connection of its own, which either worker may take.
        api.http.headers.update({"Authorization": f"Bearer {KEY}", "Connection": "close"})
        wait_for(lambda: api.log.read_text().count("startup complete") == 2)
        yield api


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def scrape(api):
    families = text_string_to_metric_families(api.http.get("/metrics").text)
    return Counter(
        {
            (each.name.removeprefix("tiltproof_"), *sorted(each.labels.values())): each.value
            for family in families
            for each in family.samples
        }
    )


def test_metrics_add_up_over_two_workers(server):
    before, statuses, requests = scrape(server), Counter(), 0
    server.calibrate(noisy_rows(60), ABSOLUTE, conditions=["g", "x"])
    band = {"type": "quantile", "target": "y", "lower": "low", "upper": "high"}
    server.calibrate({"y": [0] * 20, "low": [-9] * 20, "high": [9] * 20}, band, "band")
    rows = [{"p": 0, "g": "a", "x": 1.9}, {"p": 0, "g": "new", "x": 1}, {"g": "a", "x": 1}]
    deadline = time.monotonic() + 120
    # Without Redis, each worker fits a new level once, so two misses show that both answered.
    while requests < 20 or (scrape(server) - before)["cache_lookups_total", "miss"] < 4:
        assert time.monotonic() < deadline
        results = server.predict(rows, alpha=0.2, invalid_rows="skip")
        results += server.predict([{"low": -1, "high": 1}], "band", alpha=0.2)
        statuses.update(each["status"] for each in results)
        requests += 2
    assert statuses.keys() == {"ok", "unbounded", "empty", "invalid"}
    timed = ("request_seconds_count", "/predict-set", "200", "POST")
    wait_for(lambda: (scrape(server) - before)[timed] >= requests)
    for _ in range(4):
        now = scrape(server)
        added = now - before
        assert {status: added["sets_total", status] for status in statuses} == statuses
        assert added[timed] == requests
        assert added["request_seconds_sum", *timed[1:]] > 0
        assert added["cache_lookups_total", "miss"] == 4
        assert added["cache_lookups_total", "memory_hit"] == requests - 4
        assert added["fit_seconds_count",] == 6
        assert added["pivots_total",] > 0
        assert dict(now)["fallbacks_total",] == 0
        assert now["database_up",] == 1


def test_a_caller_cannot_add_labels(server):
    server.http.get(f"/calibrations/{PRIVATE}")
    server.http.get(f"/{PRIVATE}")
    server.http.request("PATCH", "/calibrate")
    text = server.http.get("/metrics").text
    assert PRIVATE not in text
    assert "PATCH" not in text


def test_logs_are_json_lines_with_request_ids_and_no_rows_or_keys(server):
    data = {"s": [1, 2, 987654.25], "g": [PRIVATE] * 3}
    responses = [
        server.try_calibrate(data, name="logged", conditions=["g"]),
        server.try_calibrate({"s": [PRIVATE]}),
        server.try_predict([{"g": PRIVATE}], "logged"),
        server.try_coverage(f"g == '{PRIVATE}'", calibration="logged"),
        server.http.get("/calibrations", headers={"Authorization": f"Bearer {KEY}x"}),
        server.http.get("/calibrations", headers={"X-Request-ID": "mine-1"}),
        server.http.get("/calibrations", headers={"X-Request-ID": f'"{PRIVATE} '.strip()}),
    ]
    statuses = {each.headers["x-request-id"]: each.status_code for each in responses}
    assert list(statuses.values()) == [201, 422, 200, 200, 401, 200, 200]
    assert "mine-1" in statuses
    wait_for(lambda: all(name in server.log.read_text() for name in statuses))
    text = server.log.read_text()
    lines = [json.loads(line) for line in text.splitlines()]
    assert all({"time", "level", "message"} <= line.keys() for line in lines)
    logged = {line["request_id"]: line["status"] for line in lines if "status" in line}
    assert statuses.items() <= logged.items()
    assert not [secret for secret in (KEY, PRIVATE, "987654.25") if secret in text]


def test_a_fault_is_logged_by_place_and_not_by_message(api, caplog):
    def faulty():
        raise RuntimeError(PRIVATE)

    api.http.app.add_api_route("/faulty", faulty)
    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.ERROR):
        response = api.http.get("/faulty")
    assert PRIVATE not in str(refusal(response, 500)) + caplog.text
    line = json.loads(caplog.text)
    assert (line["error"], line["request_id"]) == ("RuntimeError", response.headers["x-request-id"])
    assert line["stack"][-1].endswith("faulty")
    answer(api.http.get("/health/live"))
