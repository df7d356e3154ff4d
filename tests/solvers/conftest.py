import pytest

from tiltproof.solvers.interpret import stop_interpreting


@pytest.fixture(autouse=True, scope="session")
def compiled_code():
    """Test the compiled solvers whatever the cache holds. One file compares them with Python."""
    stop_interpreting()
