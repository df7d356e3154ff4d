import numpy as np
import pandas as pd
import pytest

from tests.processes import serving
from tiltproof_client import Client


@pytest.fixture(scope="session")
def url(tmp_path_factory):
    folder = tmp_path_factory.mktemp("client")
    settings = {"database_url": f"sqlite:///{folder}/test.db", "api_keys": "secret:write"}
    with serving(folder / "log", max_rows=5000, **settings) as api:
        yield str(api.http.base_url)


@pytest.fixture(scope="session")
def client(url):
    with Client(url, "secret") as client:
        yield client


@pytest.fixture(scope="session")
def score():
    return {"type": "absolute", "target": "y", "prediction": "p"}


@pytest.fixture(scope="session")
def rows():
    rng = np.random.default_rng(0)
    x, p = rng.uniform(1, 3, 400), rng.normal(size=400)
    columns = {"x": x, "p": p, "y": p + x * rng.normal(size=400), "g": rng.choice(["a", "b"], 400)}
    return pd.DataFrame(columns, index=rng.permutation(400) // 2)


@pytest.fixture(scope="session")
def made(client, rows, score):
    return client.calibrate(rows, score, name="é made", conditions=["g", "x"], randomize=True)
