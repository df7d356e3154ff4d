import pytest

from tests.library.rows import make_rows
from tests.processes import serving
from tiltproof.client import Client


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    with (
        serving(folder / "log", database_url=f"sqlite:///{folder}/test.db") as api,
        Client(str(api.http.base_url)) as client,
    ):
        yield client


@pytest.fixture(scope="session")
def rows():
    return make_rows(300)


@pytest.fixture(scope="session")
def new_rows():
    new = make_rows(12, seed=1)
    new.iloc[0, new.columns.get_loc("g")] = "unseen"
    new.iloc[1, new.columns.get_loc("n")] = 7
    return new
