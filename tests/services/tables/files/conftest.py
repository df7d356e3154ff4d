import pytest

from tiltproof.schemas.files import FileOptions
from tiltproof.services.common.limits import LIMITS
from tiltproof.services.tables.files import read_file


@pytest.fixture
def read():
    def read(content, filename="", limits=LIMITS, most_bytes=1 << 24, **options):
        content = content.encode() if isinstance(content, str) else content
        return read_file(content, filename, FileOptions(**options), limits, most_bytes)

    return read


@pytest.fixture
def cells(read):
    def cells(content, **options):
        table = read(content, **options)
        return {name: table.cells(name) for name in table.names}

    return cells
