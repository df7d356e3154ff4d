from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from tests.api import Api
from tiltproof.app.server import create_app
from tiltproof.app.settings import Settings


@pytest.fixture(params=["database_url", "postgres_url"], ids=["sqlite", "postgres"])
def either_url(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def replica():
    """Starts servers in this process. Name it last, so that they stop before their backends."""
    with ExitStack() as stack:

        def start(database_url, redis=None, **others):
            settings = Settings(
                database_url=database_url, redis_url=redis and redis.url, threads=1, **others
            )
            http = TestClient(create_app(settings), base_url="http://localhost")
            api = Api(stack.enter_context(http))
            api.engine = http.app_state["engine"]
            assert api.engine.ready.wait(300)
            return api

        yield start
