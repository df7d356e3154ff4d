"""The alert rules and the Grafana dashboard, in the real Prometheus."""

import json
import math
import subprocess
from contextlib import contextmanager, suppress

import httpx
import yaml

from tests import manual
from tests.api import ABSOLUTE, answer, noisy_rows
from tests.backends import program
from tests.processes import ROOT, eventually, free_port, serving, working

FOLDER = ROOT / "monitoring"
RULES = (FOLDER / "alerts.yml").read_text()


@contextmanager
def prometheus(folder, **ports):
    """Yields a function that runs a query. Alerts fire at once, and promtool tests their waits."""
    rules = yaml.safe_load(RULES)
    for rule in rules["groups"][0]["rules"]:
        rule.pop("for", None)
    jobs = [
        {"job_name": name, "static_configs": [{"targets": [f"127.0.0.1:{port}"]}]}
        for name, port in ports.items()
    ]
    often = {"scrape_interval": "500ms", "evaluation_interval": "250ms"}
    settings = {"global": often, "rule_files": ["rules.yml"], "scrape_configs": jobs}
    (folder / "rules.yml").write_text(yaml.safe_dump(rules))
    (folder / "prometheus.yml").write_text(yaml.safe_dump(settings))
    address = f"127.0.0.1:{free_port()}"
    options = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--log.level=error"]
    command = [program("prometheus"), *options, f"--web.listen-address={address}"]
    with (
        subprocess.Popen(command, cwd=folder) as process,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as http,
    ):

        def query(text):
            with suppress(httpx.TransportError):
                response = http.get("/api/v1/query", params={"query": text})
                if response.status_code != 503:
                    return answer(response)["data"]["result"]
            return []

        try:
            yield query
        finally:
            process.kill()


def test_each_alert_fires_on_its_fault_and_none_on_a_sound_service():
    command = [program("promtool"), "test", "rules", "alerts.test.yml"]
    result = subprocess.run(command, cwd=FOLDER, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    for rule in yaml.safe_load(RULES)["groups"][0]["rules"]:
        assert f'alertname="{rule["alert"]}"' in (FOLDER / "alerts.test.yml").read_text()


def test_the_manuals_scrape_settings_are_valid(tmp_path):
    (tmp_path / "prometheus.yml").write_text(
        manual.block_with("docs/reference/operations.md", "rule_files")
    )
    (tmp_path / "alerts.yml").write_text(RULES)
    (tmp_path / "read.key").write_text("key")
    command = [program("promtool"), "check", "config", "prometheus.yml"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_each_panel_has_data_and_the_death_of_each_process_is_seen(
    tmp_path, database_url, redis_server
):
    settings = {"database_url": database_url, "redis_url": redis_server.url, "queue": "redis"}
    port, rows = free_port(), noisy_rows(200)
    with (
        working(tmp_path / "worker.log", "--metrics-port", str(port), **settings) as worker,
        serving(tmp_path / "log", **settings) as api,
        prometheus(tmp_path, tiltproof=api.http.base_url.port, tiltproof_worker=port) as query,
    ):

        def firing():
            return {each["metric"]["alertname"] for each in query('ALERTS{alertstate="firing"}')}

        def has_data(expression):
            api.predict(rows)
            text = expression.replace("$__rate_interval", "1m").replace("$calibration", ".*")
            return any(math.isfinite(float(each["value"][1])) for each in query(text))

        api.calibrate(rows, ABSOLUTE)
        missed = rows | {"y": [100.0] * 200}
        answer(api.http.post("/calibrations/c/outcomes", json={"data": missed}))
        eventually(lambda: query('tiltproof_fit_seconds_count{job="tiltproof_worker"} == 1'))
        for panel in json.loads((FOLDER / "grafana.json").read_text())["panels"]:
            for target in panel["targets"]:
                eventually(lambda target=target: has_data(target["expr"]))
        deaths = {"TiltproofDown", "TiltproofProcessDown"}
        eventually(lambda: "TiltproofCoverageFell" in firing() and not firing() & deaths)
        worker.kill()
        eventually(lambda: firing() & deaths == {"TiltproofProcessDown"})
        api.process.kill()
        eventually(lambda: firing() >= deaths)
