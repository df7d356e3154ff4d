import pytest

from tests import backends


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path}/test.db"


@pytest.fixture
def postgres_url():
    with backends.new_postgres_database() as url:
        yield url


@pytest.fixture
def redis_server(tmp_path):
    with backends.RedisServer(tmp_path) as server:
        yield server
