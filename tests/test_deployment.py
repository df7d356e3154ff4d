"""The image's and the compose file's own commands and settings, run as plain processes."""

import json
import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import numpy as np
import pytest
import sqlalchemy as sa
import yaml

from tests.api import noisy_rows
from tests.processes import ROOT, environment, free_port, serving
from tiltproof.app.settings import Settings

KEY = "key-of-this-test"
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = re.sub(r"\\\n", "", (ROOT / "Dockerfile").read_text())


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def filled(text, **variables):
    """Compose's `${NAME:-default}` and `${NAME:?message}`."""

    def value(match):
        name, kind, rest = match.groups()
        return variables[name] if kind == "?" else variables.get(name, rest)

    return re.sub(r"\$\{(\w+):([-?])([^}]*)\}", value, text)


def settings_of(service, postgres_url, redis_url):
    """The service's settings, with the addresses of this test's servers for the containers'."""
    given = SERVICES[service]["environment"]
    settings = {
        name.removeprefix("TILTPROOF_").lower(): filled(value, TILTPROOF_API_KEYS=f"{KEY}:write")
        for name, value in given.items()
        if name.startswith("TILTPROOF_")
    }
    assert set(settings) <= set(Settings.model_fields)
    database, store = sa.make_url(settings["database_url"]), SERVICES["postgres"]["environment"]
    assert (database.drivername, database.host) == ("postgresql", "postgres")
    assert (database.username, database.database) == (store["POSTGRES_USER"], store["POSTGRES_DB"])
    assert given["PGPASSWORD"] == store["POSTGRES_PASSWORD"]
    assert sa.make_url(settings["redis_url"]).host == "redis"
    return settings | {"database_url": postgres_url, "redis_url": redis_url}


def health_check(port):
    program, *arguments = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])
    assert program == "python"
    assert "127.0.0.1:8000" in arguments[-1]
    arguments[-1] = arguments[-1].replace(":8000", f":{port}")
    return subprocess.run([sys.executable, *arguments], capture_output=True, timeout=30).returncode


@contextmanager
def working(log, settings):
    local = {"0.0.0.0": "127.0.0.1", "8001": str(free_port())}
    words = [local.get(word, word) for word in SERVICES["worker"]["command"]]
    command = [sys.executable, "-m", "tiltproof", *words]
    with (
        log.open("w") as output,
        subprocess.Popen(command, cwd=ROOT, env=environment(**settings), stderr=output) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def test_the_services_calibrate_through_the_worker_and_predict(
    tmp_path, postgres_url, redis_server
):
    command = [filled(word, API_WORKERS="1") for word in SERVICES["api"]["command"]]
    assert command[:5] == json.loads(instructions("CMD")[0])
    assert command[:5] == ["serve", "--host", "0.0.0.0", "--port", "8000"]
    ours, its = (settings_of(name, postgres_url, redis_server.url) for name in ("api", "worker"))
    api_log, worker_log = tmp_path / "api.log", tmp_path / "worker.log"
    rows = noisy_rows(300)
    with working(worker_log, its) as worker, serving(api_log, *command[5:], **ours) as api:
        assert api.try_predict([{"g": "b"}]).status_code == 401
        api.http.headers["Authorization"] = f"Bearer {KEY}"
        api.calibrate(rows, {"type": "raw", "column": "y"}, conditions=["g"])
        scores = np.sort(np.array(rows["y"])[np.array(rows["g"]) == "b"])
        rank = -(-9 * (len(scores) + 1) // 10)
        assert api.one({"g": "b"})["cutoff"] == pytest.approx(scores[rank - 1])
        assert redis_server.client.keys("tiltproof:fits:*")
        assert health_check(api.http.base_url.port) == 0
    assert "A job is done." in worker_log.read_text()
    assert "A job started." not in api_log.read_text()
    assert worker.returncode == 0


def test_the_health_check_fails_with_no_server():
    assert health_check(free_port()) == 1


def test_no_secret_has_a_default_and_only_the_api_is_published_on_loopback():
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if "PASSWORD" in name or "KEYS" in name:
                assert re.fullmatch(r"\$\{\w+:\?[^}]*\}", value), name
    ports = {name: each["ports"] for name, each in SERVICES.items() if "ports" in each}
    assert list(ports) == ["api"]
    assert [filled(port) for port in ports["api"]] == ["127.0.0.1:8000:8000"]


def test_the_image_copies_all_that_the_wheel_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["only-include"]
    copied = {source for line in instructions("COPY") for source in line.split()[:-1]}
    assert copied == {*packages, "pyproject.toml", "constraints.txt", project["project"]["readme"]}
    patterns = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in patterns
    assert {pattern[1:] for pattern in patterns if pattern.startswith("!")} == copied
    assert json.loads(instructions("ENTRYPOINT")[0]) == list(project["project"]["scripts"])
    assert "--constraint /src/constraints.txt" in DOCKERFILE


def test_the_run_user_is_not_root_and_compiles_into_a_folder_of_its_own():
    (user,) = instructions("USER")
    assert f"useradd --uid {user} " in DOCKERFILE
    assert int(user) != 0
    assert DOCKERFILE.index("\nUSER ") < DOCKERFILE.index('RUN ["tiltproof", "compile"]')
    cache = re.search(r"NUMBA_CACHE_DIR=(\S+)", DOCKERFILE)[1]
    assert cache in re.search(r"install -d -o tiltproof (.*)", DOCKERFILE)[1].split()


def test_the_operations_page_names_every_setting():
    page = (ROOT / "docs/reference/operations.md").read_text()
    listed = set(re.findall(r"^\| `(?:TILTPROOF_)([A-Z_]+)` \|", page, re.MULTILINE))
    assert listed == {name.upper() for name in Settings.model_fields}
