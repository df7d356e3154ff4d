import gzip
import http.client
import json
import resource
import time
import zlib
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from tests.api import ABSOLUTE, RAW, Api, answer, noisy_rows, refusal
from tests.processes import serving
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings

MB = 1 << 20
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def limited(database_url):
    @contextmanager
    def start(**limits):
        app = create_app(Settings(database_url=database_url, threads=1, **limits))
        with TestClient(app, base_url="http://localhost") as client:
            assert client.app_state["engine"].ready.wait(300)
            yield Api(client)

    return start


def scores(rows, **columns):
    return {"s": list(range(rows)), **columns}


def wide(columns, rows=10):
    return scores(rows, **{f"x{column}": [0] * rows for column in range(columns - 1)})


def body_of(data, **fields):
    return json.dumps({"name": "c", "score": RAW, "data": data, **fields}).encode()


def levels(count):
    return scores(count, g=[f"level {row}" for row in range(count)])


REQUESTS_OF_SIZE = {
    "max_rows": (413, lambda size: (scores(size), [])),
    "max_columns": (413, lambda size: (wide(size), [])),
    "max_cells": (413, lambda size: (scores(size), [])),
    "max_conditions": (422, lambda size: (wide(2), [f"x0 > {each}" for each in range(size)])),
    "max_features": (422, lambda size: (scores(3, v=[[1] * (size - 1)] * 3), ["v"])),
    "max_levels": (422, lambda size: (levels(size), ["g"])),
    "max_expression_length": (422, lambda size: (wide(2), ["x0 > ".ljust(size, "1")])),
    "max_expression_depth": (422, lambda size: (wide(2), ["-" * (size - 1) + "x0"])),
}


@pytest.mark.parametrize("setting", REQUESTS_OF_SIZE)
def test_a_request_at_a_limit_is_taken_and_one_past_it_is_not(limited, setting):
    status, request = REQUESTS_OF_SIZE[setting]
    with limited(**{setting: 12}) as api:
        data, conditions = request(13)
        assert "12" in refusal(api.try_calibrate(data, conditions=conditions), status)["detail"]
        data, conditions = request(12)
        assert api.calibrate(data, conditions=conditions)["version"] == 1


def test_predictions_and_tilts_have_the_limits_too(limited):
    with limited(max_rows=20, max_levels=5, max_expression_length=30) as api:
        api.calibrate(levels(20))
        assert len(api.predict([{}] * 20)) == 20
        for rows in (21, 20_000):
            assert "MAX_ROWS" in refusal(api.try_predict([{}] * rows), 413)["detail"]
        assert "limit is 5" in refusal(api.try_coverage("g"))["detail"]
        assert "30 characters" in refusal(api.try_coverage("s + " * 9 + "1"))["detail"]


def test_values_are_counted_before_they_are_parsed(limited):
    with limited(max_json_values=100) as api:
        api.calibrate(scores(80))
        for path in ("/calibrate", "/predict-set"):
            response = api.http.post(path, content=b"[" + b"0," * 101)
            assert "MAX_JSON_VALUES" in refusal(response, 413)["detail"]


def test_marks_inside_text_are_not_counted(limited):
    with limited(max_rows=10, max_json_values=100) as api:
        note = '{"a": [1, 2]}, \\' * 200
        assert api.calibrate([{"s": row, "note": note} for row in range(10)])["rows"] == 10
        refusal(api.http.post("/calibrate", content=b'["\\\\", "\\"",' + b"0," * 101), 413)


def test_a_body_is_limited_however_it_is_sent(limited):
    full = body_of(scores(20)).ljust(MB)
    with limited(max_body_mb=1) as api:
        for pack, headers in [
            (bytes, {}),
            (lambda body: iter([body]), {}),
            (gzip.compress, GZIP),
            (zlib.compress, {"Content-Encoding": "deflate"}),
        ]:
            answer(api.http.post("/calibrate", content=pack(full), headers=headers), 201)
            response = api.http.post("/calibrate", content=pack(full + b" "), headers=headers)
            assert "MAX_BODY_MB" in refusal(response, 413)["detail"]


def test_a_damaged_or_unknown_encoding_is_refused(api):
    packed = gzip.compress(body_of(scores(20)))
    for content in (b"", b"plain", packed[:-1], packed + b"x", packed[:-8] + bytes(8)):
        refusal(api.http.post("/calibrate", content=content, headers=GZIP), 400)
    refusal(api.http.post("/calibrate", content=packed, headers={"Content-Encoding": "br"}), 415)


def test_a_full_queue_refuses_until_a_job_ends(limited, redis_server):
    with limited(max_jobs=1, queue="redis", redis_url=redis_server.url, wait_seconds=0) as api:
        job = answer(api.try_calibrate(scores(20)), 202)
        response = api.try_calibrate(scores(20))
        assert "MAX_JOBS" in refusal(response, 429)["detail"]
        assert "retry-after" in response.headers
        answer(api.http.delete(f"/jobs/{job['id']}"))
        answer(api.try_calibrate(scores(20)), 202)


def test_a_stored_calibration_opens_under_lower_limits(limited):
    row, conditions = {"p": 0, "g": "b", "x": 1}, ["g", "bins(x, 4)", "abs(-x) + 1"]
    with limited() as api:
        api.calibrate(noisy_rows(300), ABSOLUTE, conditions=conditions)
        expected = api.one(row), api.one(row, alpha=0.2), api.coverage()
    names = ("rows", "columns", "conditions", "features", "levels")
    lowest = {f"max_{name}": 1 for name in (*names, "expression_length", "expression_depth")}
    with limited(max_cells=20, **lowest) as api:
        assert (api.one(row), api.one(row, alpha=0.2), api.coverage()) == expected


def spaces_in_gzip(megabytes):
    """One block, repeated. The stream has no end, since no server should read that far."""
    packer = zlib.compressobj(wbits=16 + zlib.MAX_WBITS)
    first, next_ = (packer.compress(b" " * MB) + packer.flush(zlib.Z_FULL_FLUSH) for _ in range(2))
    return first + next_ * (megabytes - 1)


@contextmanager
def unfinished_upload(api, length, start=b"", headers=None):
    with closing(http.client.HTTPConnection("127.0.0.1", api.http.base_url.port, 60)) as upload:
        upload.request("POST", "/calibrate", start, {"Content-Length": length, **(headers or {})})
        yield upload


def until_status(status, send):
    deadline = time.monotonic() + 30
    while (response := send()).status_code != status and time.monotonic() < deadline:
        time.sleep(0.01)
    return answer(response, status)


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    """A real server with 1 GB to spare. Its limits on one request are the default ones."""
    if not hasattr(resource, "prlimit"):
        pytest.skip("Only Linux can cap the memory of another process.")
    folder = tmp_path_factory.mktemp("capped")
    settings = {"database_url": f"sqlite:///{folder}/test.db", "threads": 1}
    with serving(folder / "log", max_pending_requests=4, max_pending_mb=256, **settings) as api:
        api.calibrate(scores(20))
        status = Path(f"/proc/{api.process.pid}/status").read_text()
        cap = 1024 * int(status.split("VmData:")[1].split()[0]) + 1024 * MB
        resource.prlimit(api.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield api
        assert api.one()["cutoff"] == 18


def sparse(rows, columns):
    return [{"s": 1, f"x{row % columns}": 1} for row in range(rows)]


def crossed(rows):
    return scores(rows, a=[row % 1998 for row in range(rows)])


OVERSIZED = {
    "MAX_JSON_VALUES": lambda: b'{"data": [' + b"[0]," * 20_000_000 + b"[0]]}",
    "MAX_ROWS": lambda: b'{"data": [' + b"{}," * 20_000_000 + b"{}]}",
    "5,000,001 rows": lambda: body_of({"s": [0]}).replace(b"[", b"[" + b"0," * 5_000_000),
    "MAX_COLUMNS": lambda: body_of(sparse(30_000, 30_000)),
    "MAX_CELLS": lambda: body_of(sparse(40_000, 9_000)),
    "terms make more": lambda: body_of(crossed(160_000), conditions=["category(a) * a"]),
    "30,000 levels": lambda: body_of(levels(30_000), conditions=["g"]),
    "limit is 2,000": lambda: body_of(scores(2, v=[[1] * 100_000] * 2), conditions=["v"]),
    "10,000 characters": lambda: body_of(wide(2), conditions=["x0+" * 1_000_000 + "1"]),
    "100 deep": lambda: body_of(wide(2), conditions=["-" * 9_000 + "x0"]),
}


@pytest.mark.parametrize("limit", OVERSIZED)
def test_a_default_limit_refuses_before_the_memory_is_spent(capped, limit):
    response = capped.http.post("/calibrate", content=OVERSIZED[limit]())
    assert response.status_code in (413, 422)
    assert limit in response.json()["detail"]


def test_a_huge_body_is_refused_before_it_ends(capped):
    with unfinished_upload(capped, 256 * MB + 1) as upload:
        assert upload.getresponse().status == 413
    response = capped.http.post("/calibrate", content=spaces_in_gzip(4096), headers=GZIP)
    assert "MAX_BODY_MB" in refusal(response, 413)["detail"]


def test_pending_requests_are_limited_and_give_their_room_back(capped):
    with ExitStack() as stack:
        for _ in range(4):
            stack.enter_context(unfinished_upload(capped, 10))
        busy = until_status(429, lambda: capped.try_predict([{}]))
        assert "MAX_PENDING_REQUESTS" in busy["detail"]
        assert capped.http.get("/health/ready").is_success
    until_status(200, lambda: capped.try_predict([{}]))


def test_pending_bytes_are_limited_and_small_requests_still_pass(capped):
    def large():
        """Its body is never read, so it cannot take the upload's room."""
        return capped.http.request("GET", "/calibrations", content=bytes(MB // 2))

    with unfinished_upload(capped, MB, spaces_in_gzip(256), GZIP):
        assert "MAX_PENDING_MB" in until_status(429, large)["detail"]
        assert capped.one()["cutoff"] == 18
    until_status(200, large)
