import pytest

from tests.api import ABSOLUTE, noisy_rows
from tests.processes import run, serving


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
