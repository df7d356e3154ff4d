"""`tiltproof export` and `import`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.calibrations import show_version
from tiltproof.app.commands.options import AsJson, Named, Publish, UserFile, grouped, name_of
from tiltproof.app.commands.server import ServerFlags
from tiltproof.saving import save
from tiltproof.services.common.errors import InvalidError, quoted

SQLITE_START = b"SQLite format 3\0"


@grouped
def export(
    *,
    named: Named,
    output: Annotated[
        Path | None, Option("--output", "-o", help="By default, NAME.tiltproof.")
    ] = None,
    as_json: AsJson = False,
    server: ServerFlags,
) -> None:
    """Write a calibration, with its rows, to a file."""
    reference = named.reference()
    path = output or Path(f"{reference.partition('@')[0]}.tiltproof")
    with suppress(OSError):  # saving reports a path that cannot be used
        if output is None and path.exists():
            raise InvalidError(f"{quoted(path)} exists. To replace it, name it in --output.")
        if path.is_file() and _is_database(path):
            raise InvalidError(f"{quoted(path)} is a database. Choose another --output.")
    with server.open() as backend:
        content = backend.export(reference)
    save(path, content)
    if as_json:
        display.show_json({"calibration": reference, "output": str(path), "bytes": len(content)})
    else:
        display.say(f"Wrote {path}: {len(content):,} bytes.")


@grouped
def import_file(
    file: Annotated[Path, Argument(help="What `export` or the library's `save` wrote.")],
    *,
    name: Annotated[str | None, Option(help="By default, the file's name.")] = None,
    publish: Publish = True,
    as_json: AsJson = False,
    server: ServerFlags,
) -> None:
    """Store an exported calibration. A known name gets a new version."""
    content = UserFile.read(file).content
    if not (name := name_of(file) if name is None else name):
        raise InvalidError("The calibration needs a name. Give one with --name.")
    with display.working("Importing") as progress, server.open() as backend:
        reply = backend.load(name, content, progress, publish)
    display.show_reply(reply, as_json, partial(show_version, "Imported"))


def _is_database(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(SQLITE_START)) == SQLITE_START
