import re
import subprocess

import orjson
import pytest

from tests.api import ABSOLUTE, noisy_rows
from tests.processes import ROOT, run, serving


def test_an_acknowledged_calibration_survives_a_kill_with_the_same_answers(tmp_path, database_url):
    rows, queries = noisy_rows(300), noisy_rows(100, seed=1)
    rows["y"] = [round(y) for y in rows["y"]]
    answers = []
    for workers in ("1", "2"):
        log = tmp_path / "log"
        with serving(log, "--workers", workers, database_url=database_url) as api:
            if not answers:
                api.calibrate(rows, ABSOLUTE, conditions=["g", "bins(x, 3)"], randomize=True)
            answers.append((api.predict(queries, seed=5), api.coverage()))
            if workers == "1":
                api.process.kill()
    assert answers[0] == answers[1]


def test_the_demo_answers_the_readmes_calls(tmp_path, database_url):
    log = tmp_path / "log"
    with serving(log, "--demo", database_url=database_url) as api:
        calls = re.findall(r"^curl .*?(?=\n```)", (ROOT / "README.md").read_text(), re.M | re.S)
        assert len(calls) >= 2
        for call in calls:
            local = call.replace("localhost:8000", api.http.base_url.netloc.decode())
            reply = orjson.loads(subprocess.check_output(["sh", "-c", local], timeout=60))
            assert reply["calibration"] == "flights"
            assert all(result["status"] == "ok" for result in reply.get("results", []))
    for group in ("hour >= 17", "month in [6, 7]"):
        line = next(line for line in log.read_text().splitlines() if group in line)
        split, conditional = map(float, re.findall(r"([\d.]+)%", line))
        assert split < 86
        assert conditional == pytest.approx(90, abs=1)


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"database_url": "tiltproof.db"}, "sqlite:///"),
        ({"database_url": "sqlite:////no/such/folder/x.db"}, "cannot be used"),
        ({"threads": "many"}, "TILTPROOF_THREADS"),
    ],
)
def test_a_bad_setting_is_one_plain_line(setting, words):
    result = run("serve", **setting)
    assert result.returncode == 1
    assert words in result.stderr
    assert "Traceback" not in result.stderr
