"""Real clients, a proxy, and callers who leave or stall, against a server in its own process."""

import json
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin

import httpx
import pytest

from tests.api import ABSOLUTE, answer, noisy_rows, refusal
from tests.backends import missing, need_java
from tests.faults.helpers import quick
from tests.processes import eventually, serving

PREFIX = "/tools/sets"
ONE_ROW = json.dumps({"calibration": "c", "data": [{}]})
SMOOTH = {"type": "lipschitz", "columns": ["x"], "lambda": 0.001}
JAVA = """
import java.net.URI;
import java.net.http.*;

class Post {
    public static void main(String[] given) throws Exception {
        var body = HttpRequest.BodyPublishers.ofString(given[1]);
        var request = HttpRequest.newBuilder(URI.create(given[0])).POST(body).build();
        var reply = HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofString());
        System.out.print(reply.body());
    }
}
"""


@contextmanager
def started(folder, **settings):
    with serving(folder / "log", database_url=f"sqlite:///{folder}/x.db", **settings) as api:
        api.log, api.port = folder / "log", api.http.base_url.port
        answer(api.http.post("/calibrate", json=quick()), 201)
        api.calibrate(noisy_rows(300), ABSOLUTE, "slow", smooth=SMOOTH)
        yield api


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    settings = {"stall_seconds": 0.5, "keep_alive_seconds": 1, "max_work_seconds": "inf"}
    with started(tmp_path_factory.mktemp("s"), root_path=PREFIX, threads=2, **settings) as api:
        yield api


@contextmanager
def sent(api, path, body, length=None):
    content = json.dumps(body).encode()
    head = (
        f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length or len(content)}\r\n"
    )
    with socket.create_connection(("127.0.0.1", api.port), timeout=30) as connection:
        connection.sendall(head.encode() + b"\r\n" + content)
        yield connection


def slow_request(rows, **fields):
    return {"calibration": "slow", "data": noisy_rows(rows, seed=1), **fields}


@pytest.mark.parametrize("client", ["curl", "java"])
def test_a_request_that_offers_http2_keeps_its_body(server, tmp_path, client):
    if client == "java":
        need_java()
        need_java("javac")
    elif not shutil.which(client):
        missing(client)
    url = f"http://127.0.0.1:{server.port}/predict-set"
    (tmp_path / "Post.java").write_text(JAVA)
    command = {
        "curl": ["curl", "--silent", "--noproxy", "*", "--http2", "--data", ONE_ROW, url],
        "java": ["java", "-XX:TieredStopAtLevel=1", tmp_path / "Post.java", url, ONE_ROW],
    }[client]
    reply = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=60).stdout)
    assert reply["results"][0]["cutoff"] == pytest.approx(90)
    assert "upgrade" not in server.log.read_text()


def test_the_parser_is_a_setting(tmp_path):
    """Only h11 takes a method that it has never heard of, which the router then refuses."""
    with started(tmp_path, http_parser="httptools") as api:
        assert api.one()["cutoff"] == pytest.approx(90)
        assert api.http.request("MEASURE", "/health/live").status_code == 400


@pytest.mark.parametrize("path", ["/health/live", "/health/ready", "/"])
def test_head_is_answered(server, path):
    response = server.http.head(path)
    assert (response.status_code, response.content) == (200, b"")


@pytest.mark.parametrize("strips", [True, False])
def test_everything_is_served_under_a_proxys_prefix(server, strips):
    class Proxy(BaseHTTPRequestHandler):
        def relay(self):
            if not self.path.startswith(PREFIX + "/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            path = self.path.removeprefix(PREFIX * strips)
            reply = server.http.request(self.command, path, content=body)
            self.send_response(reply.status_code)
            self.send_header("location", reply.headers.get("location", ""))
            self.end_headers()
            self.wfile.write(reply.content)

        do_GET = do_POST = relay

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,), daemon=True).start()
        base = f"http://127.0.0.1:{proxy.server_port}{PREFIX}/"
        with httpx.Client(trust_env=False) as http:
            made = http.post(base + "calibrate", json=quick(name="behind"))
            assert answer(http.get(urljoin(base, made.headers["location"])))["name"] == "behind"
            for page in (base, base + "docs"):
                links = re.findall(r"""(?:src=|href=|url: )["']([^"'#]+)""", http.get(page).text)
                assert len(links) > 3
                assert {http.get(urljoin(page, link)).status_code for link in links} == {200}
            assert answer(http.get(base + "openapi.json"))["servers"] == [{"url": PREFIX}]
        proxy.shutdown()


def test_an_idle_connection_is_kept_for_the_time_that_is_set(server):
    connection = HTTPConnection("127.0.0.1", server.port, timeout=4)  # uvicorn's own time is 5 s
    connection.request("GET", "/health/live")
    connection.getresponse().read()
    since = time.monotonic()
    assert connection.sock.recv(1) == b""
    assert time.monotonic() - since > 0.5
    connection.close()


def test_an_upload_that_stalls_is_dropped_and_a_slow_one_is_not(server):
    with sent(server, "/predict-set", {}, length=100) as stalled, stalled.makefile("rb") as reply:
        assert re.match(rb"(?s)HTTP/1.1 408.*TILTPROOF_STALL_SECONDS", reply.read())

    def trickle():
        for start in range(0, len(ONE_ROW), 5):
            time.sleep(0.1)
            yield ONE_ROW[start : start + 5].encode()

    answer(server.http.post("/predict-set", content=trickle()))


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/predict-set", slow_request(100_000)),
        ("/predict-set", slow_request(4_000, method="bisection")),
        ("/predict-set", slow_request(50_000, method="conservative", score_bound=1e3)),
        ("/p-value", slow_request(20_000)),
    ],
    ids=["exact", "bisection", "conservative", "p-value"],
)
def test_work_stops_when_its_caller_leaves(server, path, body):
    def departures():
        return server.log.read_text().count(f'"route":"{path}","status":499')

    before = departures()
    with sent(server, path, body):
        time.sleep(0.3)
        assert len(server.predict([{}] * 300)) == 300
    eventually(lambda: departures() > before, 10)
    assert '"level":"error"' not in server.log.read_text()


def test_costly_work_is_refused_and_sigterm_waits_for_nobody_who_left(tmp_path):
    with started(tmp_path, max_work_seconds=4, threads=1) as api:
        for body in (slow_request(300, method="bisection"), slow_request(50_000)):
            detail = refusal(api.http.post("/predict-set", json=body), 413)["detail"]
            assert "TILTPROOF_MAX_WORK_SECONDS" in detail
        answer(api.http.post("/predict-set", json=slow_request(1, method="bisection")))
        fit = {"score": ABSOLUTE, "data": noisy_rows(5_000), "smooth": SMOOTH | {"lambda": "cv"}}
        with sent(api, "/calibrate", fit), sent(api, "/p-value", slow_request(20_000)):
            time.sleep(0.3)
        api.process.terminate()
        api.process.wait(15)
        assert '"level":"error"' not in api.log.read_text()
