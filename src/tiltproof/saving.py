"""Write a file whole, or not at all."""

from pathlib import Path

from tiltproof.client.saving import write_whole
from tiltproof.services.common.errors import InvalidError, quoted


def save(path: Path, content: bytes) -> None:
    try:
        write_whole(path, content)
    except OSError as error:
        raise InvalidError(f"{quoted(path)} cannot be written: {error.strerror}.") from None
