"""`tiltproof calibrate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.calibrations import show_version
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    SkipInvalid,
    Source,
    Spec,
    given,
    grouped,
    name_of,
    request_fields,
)
from tiltproof.app.commands.score import ScoreFlags, with_type
from tiltproof.app.commands.server import ServerFlags
from tiltproof.schemas.calibration import CalibrateRequest
from tiltproof.services.validation import validated


@grouped
def calibrate(
    file: Annotated[Path, Argument(help="Labelled rows that the model was not trained on.")],
    *,
    name: Annotated[str | None, Option(help="By default, the file's name.")] = None,
    condition: Annotated[
        list[str] | None, Option(help="A group or a tilt to guarantee. Repeatable.")
    ] = None,
    learn: Annotated[bool, Option("--learn", help="Learn where the model errs.")] = False,
    learn_column: Annotated[
        list[str] | None, Option(help="Learn from this column alone. Repeatable.")
    ] = None,
    learn_exclude: Annotated[
        list[str] | None, Option(help="Learn, but not from this column. Repeatable.")
    ] = None,
    alpha: Alpha = None,
    randomize: Annotated[bool, Option("--randomize", help="Exact coverage, not at-least.")] = False,
    by_label: Annotated[bool, Option("--by-label", help="Guarantee each true label.")] = False,
    seed: Annotated[int | None, Option(help="Fixes the order of tied scores.")] = None,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    score: ScoreFlags,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Calibrate on a file. A known name gets a new version."""
    fields = request_fields(
        spec,
        name=name,
        conditions=condition,
        learn=given({"columns": learn_column, "exclude": learn_exclude}) or learn or None,
        alpha=alpha,
        randomize=randomize or None,
        by_label=by_label or None,
        seed=seed,
        invalid_rows="skip" if skip_invalid else None,
        score=score.fields(),
        file=reading.fields(),
    )
    fields["score"] = with_type(fields.get("score", {}))
    request = validated(CalibrateRequest, {"name": name_of(file), "data": None, **fields})
    source = Source.read(file)
    with display.working("Calibrating") as progress, server.open() as backend:
        reply = backend.calibrate(request, source, progress)
    display.show_reply(reply, as_json, partial(show_version, "Calibrated"))
