from importlib.util import find_spec

import pytest

from tests.backends import missing
from tests.processes import serving
from tests.released.answers import RELEASES


@pytest.fixture(params=RELEASES)
def release(request):
    return request.param


def server(folder):
    settings = {"database_url": f"sqlite:///{folder}/test.db", "api_keys": "secret:write"}
    return serving(folder / "log", **settings)


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    with server(tmp_path_factory.mktemp("released")) as api:
        yield api


@pytest.fixture
def unused_url(tmp_path):
    """A server of the test's own, because deleting a name does not reset its version numbers."""
    with server(tmp_path) as api:
        yield str(api.http.base_url)


@pytest.fixture
def mlflow(monkeypatch, tmp_path):
    if not find_spec("mlflow"):
        missing("the extra `mlflow`")
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.setenv("DO_NOT_TRACK", "true")
    monkeypatch.chdir(tmp_path)
    import mlflow.pyfunc

    return mlflow
