import pytest
from fastapi.testclient import TestClient

from app.server import create_app
from app.settings import Settings
from tests.api import Api


@pytest.fixture
def settings(database_url):
    return Settings(database_url=database_url, threads=2)


@pytest.fixture
def api(settings):
    with TestClient(create_app(settings), base_url="http://localhost") as client:
        assert client.app_state["engine"].ready.wait(300)
        yield Api(client)
