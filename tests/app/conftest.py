import pytest
from fastapi.testclient import TestClient

from tests.api import Api
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings


@pytest.fixture
def settings(database_url):
    return Settings(database_url=database_url, threads=2)


@pytest.fixture
def api(settings):
    with TestClient(create_app(settings), base_url="http://localhost") as client:
        assert client.app_state["engine"].ready.wait(300)
        yield Api(client)
