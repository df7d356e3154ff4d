import json
from datetime import UTC, datetime

import httpx
import numpy as np
import pandas as pd
import pytest

from tiltproof_client import ApiError, Client, JobError, TiltproofWarning, UnreachableError

pytestmark = pytest.mark.filterwarnings("ignore::tiltproof_client.TiltproofWarning")


class Line(httpx.HTTPTransport):
    """The way to the real server. `meddle(request, response)` may lose or replace a reply."""

    def __init__(self, meddle):
        super().__init__()
        self.meddle, self.requests = meddle, []

    def handle_request(self, request):
        self.requests.append(request)
        response = super().handle_request(request)
        response.read()
        return self.meddle(request, response) or response


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("time.sleep", taken.append)
    return taken


def test_a_calibration_from_start_to_end(client, rows, score, tmp_path):
    rows.to_parquet(tmp_path / "rows.parquet", index=False)
    assert client.calibrate(str(tmp_path / "rows.parquet"), score, name="life")["rows"] == 400
    assert client.add_rows("life", rows, keep_last=np.int64(500))["rows"] == 500
    assert client.recalibrate("life", "x > 2")["version"] == 3
    assert "life" in [each["name"] for each in client.list()]

    [tilted] = client.coverage("life@1", "x > 2")["estimates"]
    [weighted] = client.coverage("life@1", weights=rows.x > 2)["estimates"]
    assert weighted["coverage"] == pytest.approx(tilted["coverage"])
    assert client.coverage("life", traffic=rows[:50], compare=["x"])["columns"] == ["x"]
    assert client.coverage("life", alpha=0.2)["estimates"][0]["target"] == 0.8
    assert "x" in client.weak_spots("life", limit=1)["columns"]
    assert len(client.heatmap("life", "x", "p", size=2)["cells"]) == 4
    assert client.set_sizes("life")["median"] > 0
    assert client.report_outcomes("life", rows, observed_at=datetime.now(UTC))["rows"] == 400
    assert client.monitor("life", period="day")["groups"][0]["rows"] == 400

    client.delete(client.describe("life"))
    assert client.describe("life")["version"] == 2
    client.delete("life")
    with pytest.raises(ApiError) as caught:
        client.describe("life")
    assert caught.value.status == 404
    assert caught.value.request_id


def test_parts_give_the_whole_even_if_a_version_lands(url, client, rows, score):
    client.calibrate(rows, score, name="parts", conditions="x", randomize=True)
    whole = client.predict("parts", rows, seed=5)

    def land(request, _):
        if len(line.requests) == 2:
            client.recalibrate("parts", "g")

    with Client(url, "secret", batch_rows=150, transport=(line := Line(land))) as other:
        pd.testing.assert_frame_equal(other.predict("parts", rows, seed=5), whole)
    sent = [set(json.loads(request.content)["data"]) for request in line.requests[1:]]
    assert sent == [{"x", "p"}] * 3


def test_parts_of_one_row_keep_their_draws(url, client, made, rows):
    with Client(url, "secret", batch_rows=1) as other:
        parts = other.predict(made, rows[:20], seed=5)
    pd.testing.assert_frame_equal(parts, client.predict(made, rows[:20], seed=5))


def test_errors_name_the_callers_rows_when_the_server_asks_for_parts(client, made):
    data = {"g": ["a"] * 6000, "x": np.full(6000, 2.0), "p": np.zeros(6000)}
    data["x"][5500] = np.nan
    with pytest.raises(ApiError, match=r'^Row 5500, column "x"') as caught:
        client.predict(made, data)
    assert [(place.row, place.column) for place in caught.value.places] == [(5500, "x")]
    assert client.predict(made, data, invalid_rows="skip")["reason"][5500].startswith("Row 5500,")


def test_bad_options_are_refused(url, client, made, rows):
    with pytest.raises(ApiError, match="alpha"):
        client.predict(made, rows, alpha=np.nan)
    with pytest.raises(ApiError, match="seed"):
        client.predict(made, rows, sead=1)
    with Client(url, "wrong") as stranger, pytest.raises(ApiError) as caught:
        stranger.list()
    assert caught.value.status == 401


def test_warnings_point_at_the_caller(client, rows, score):
    with pytest.warns(TiltproofWarning) as caught:
        client.calibrate(rows[:5], score)
    assert caught[0].filename == __file__


def test_a_write_whose_replies_are_lost_happens_once(url, client, rows, score, pauses):
    def lose(request, _):
        if len(line.requests) == 1:
            raise httpx.ReadError("reset")
        return httpx.Response(503, headers={"Retry-After": "7"}) if not pauses[1:] else None

    with Client(url, "secret", transport=(line := Line(lose))) as other:
        other.calibrate(rows, score, name="once")
    assert [request.method for request in line.requests[:4]] == ["POST"] * 3 + ["GET"]
    assert pauses[1] == 7
    assert len(client.describe("once")["versions"]) == 1


def test_retries_end(url, pauses):
    def lose(*_):
        raise httpx.ReadError("reset")

    with (
        Client(url, "secret", retries=2, transport=Line(lose)) as other,
        pytest.raises(UnreachableError, match="tiltproof serve"),
    ):
        other.list()
    assert len(pauses) == 2


def test_a_job_shows_its_progress(url, rows, score, capsys):
    with Client(url, "secret", progress=True) as client:
        job = client.calibrate(rows, score, wait=False)
        assert client.wait(job) == client.job(job["id"])["result"]
    assert "#] 100%" in capsys.readouterr().err


def test_an_interrupt_cancels_the_job(url, client, score):
    def interrupt(request, _):
        if request.method == "GET":
            raise KeyboardInterrupt

    rng = np.random.default_rng(0)
    data = {"y": rng.normal(size=5000), "p": np.zeros(5000), "v": rng.normal(size=(5000, 60))}
    with (
        Client(url, "secret", transport=(line := Line(interrupt))) as other,
        pytest.raises(KeyboardInterrupt),
    ):
        other.calibrate(data, score, conditions="v")
    with pytest.raises(JobError, match="cancelled"):
        client.wait(line.requests[-1].url.path.rpartition("/")[2])


def test_a_predictions_warning_is_raised_once_for_all_its_parts(url, made, rows):
    with Client(url, "secret", batch_rows=150) as client, pytest.warns(TiltproofWarning) as caught:
        client.predict(made, rows, alpha=0.95)
    assert [("Was 0.05 meant?" in str(w.message), w.filename) for w in caught] == [(True, __file__)]
