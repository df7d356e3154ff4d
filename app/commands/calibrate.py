"""`tiltproof calibrate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.calibrations import show_version
from tiltproof.app.commands.options import (
    AsJson,
    FileFlags,
    Publish,
    Spec,
    grouped,
    name_of,
)
from tiltproof.app.commands.recipe import RecipeFlags
from tiltproof.app.commands.score import ScoreFlags
from tiltproof.app.commands.server import ServerFlags
from tiltproof.services.operations import OPERATIONS


@grouped
def calibrate(
    file: Annotated[Path, Argument(help="Labelled rows that the model was not trained on.")],
    *,
    name: Annotated[str | None, Option(help="By default, the file's name.")] = None,
    publish: Publish = True,
    recipe: RecipeFlags,
    spec: Spec = "{}",
    as_json: AsJson = False,
    score: ScoreFlags,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Calibrate on a file. A known name gets a new version."""
    fields = recipe.fields(spec, score, reading, name=name)
    if not publish:
        fields["publish"] = False
    reply = server.run(
        OPERATIONS["calibrate"], {"name": name_of(file), **fields}, file, task="Calibrating"
    )
    display.show_reply(reply, as_json, partial(show_version, "Calibrated"))
