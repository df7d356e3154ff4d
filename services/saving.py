"""Write a file whole, or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

from tiltproof.services.errors import InvalidError, quoted


def save(path: Path, content: bytes) -> None:
    draft = path.with_name(f".tiltproof-{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):  # a private file stays private
                draft.chmod(path.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InvalidError(f"{quoted(path)} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
