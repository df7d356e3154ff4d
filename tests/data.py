"""Public data sets that are not part of the project. `TEST_DATA` names their folder."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")


def data_file(name):
    if not (path := FOLDER / name).exists():
        pytest.skip(f"{name} is absent. Set TEST_DATA to a folder that holds it.")
    return path
