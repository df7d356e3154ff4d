"""`tiltproof calibrate` and `list`."""

import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.backend import ServerFlags
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    SkipInvalid,
    Source,
    Spec,
    grouped,
    request_fields,
)
from tiltproof.app.commands.score import ScoreFlags, with_type
from tiltproof.schemas.calibration import CalibrateRequest, CalibrationReply, VersionSummary
from tiltproof.services.validation import validated

PAGE = 1000


@grouped
def calibrate(
    file: Annotated[Path, Argument(help="Labelled rows that the model was not trained on.")],
    *,
    name: Annotated[str | None, Option(help="By default, the file's name.")] = None,
    condition: Annotated[
        list[str] | None, Option(help="A group or a tilt to guarantee. Repeatable.")
    ] = None,
    alpha: Alpha = None,
    randomize: Annotated[bool, Option("--randomize", help="Exact coverage, not at-least.")] = False,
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
        alpha=alpha,
        randomize=randomize or None,
        seed=seed,
        invalid_rows="skip" if skip_invalid else None,
        score=score.fields(),
        file=reading.fields(),
    )
    fields["score"] = with_type(fields.get("score", {}))
    request = validated(CalibrateRequest, {"name": _name_of(file), "data": None, **fields})
    source = Source.read(file)
    with display.working("Calibrating") as progress, server.open() as backend:
        reply = backend.calibrate(request, source, progress)
    if as_json:
        display.show_json(reply.model_dump(mode="json", by_alias=True))
    else:
        _show(reply)
    display.warn(reply.warnings)


@grouped
def list_calibrations(*, as_json: AsJson = False, server: ServerFlags) -> None:
    """List the newest version of each calibration."""
    found: list[VersionSummary] = []
    offset: int | None = 0
    with server.open() as backend:
        while offset is not None:
            page = backend.page(PAGE, offset)
            found += page.calibrations
            offset = page.next_offset
    if as_json:
        display.show_json({"calibrations": [each.model_dump(mode="json") for each in found]})
    elif found:
        display.show_table(
            ["name", "version", "rows", "alpha", "created (UTC)"],
            [
                (c.name, c.version, f"{c.rows:,}", f"{c.alpha:g}", f"{c.created_at:%Y-%m-%d %H:%M}")
                for c in found
            ],
        )
    else:
        display.say("There are no calibrations. Make one with `tiltproof calibrate FILE`.")


def _name_of(file: Path) -> str | None:
    stem = Path(file.name.removesuffix(".gz")).stem
    return re.sub(r"[^\w .-]+", "_", stem).lstrip(" .-")[:100].rstrip() or None


def _show(reply: CalibrationReply) -> None:
    skipped = f" ({reply.skipped_rows:,} skipped)" if reply.skipped_rows else ""
    display.say(
        f"Calibrated {reply.name}@{reply.version} on {reply.rows:,} rows{skipped}, with the "
        f"{reply.score.type} score, for {100 * (1 - reply.alpha):g}% coverage."
    )
    if reply.conditions:
        display.show_table(
            ["condition", "kind", "terms", "rows"],
            [(c.expression, c.kind, c.features, f"{c.rows:,}") for c in reply.conditions],
        )
    display.say(f"A prediction needs: {', '.join(reply.inputs) or 'no columns'}.")
