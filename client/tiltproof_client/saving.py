"""Write a file whole, or not at all."""

import os
import uuid
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """A failure raises `OSError`, and leaves an earlier file as it was."""
    target = Path(os.path.realpath(path))  # a symbolic link stays, and its target is written
    draft = target.parent / f".tiltproof-{uuid.uuid4().hex}"
    try:
        with draft.open("xb") as file:
            with suppress(FileNotFoundError):  # a private file stays private
                draft.chmod(target.stat().st_mode)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
