"""`tiltproof coverage`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tiltproof.app.commands import display
from tiltproof.app.commands.backend import ServerFlags
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    Reference,
    SkipInvalid,
    Source,
    Spec,
    grouped,
    request_fields,
)
from tiltproof.schemas.coverage import CoverageReply, CoverageRequest
from tiltproof.services.errors import InvalidError
from tiltproof.services.validation import validated


@grouped
def coverage(
    *,
    calibration: Reference,
    tilt: Annotated[
        list[str] | None, Option(help="An expression. Repeatable. By default, each condition.")
    ] = None,
    traffic: Annotated[Path | None, Option(help="A file of rows like those you expect.")] = None,
    column: Annotated[
        list[str] | None, Option(help="With --traffic: a column to compare. Repeatable.")
    ] = None,
    alpha: Alpha = None,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Estimate the coverage under tilts, or for a sample of traffic."""
    fields = request_fields(
        spec,
        calibration=calibration,
        tilts=tilt,
        columns=column,
        alpha=alpha,
        invalid_rows="skip" if skip_invalid else None,
        file=reading.fields(),
        format="json",
    )
    if traffic is None and "file" in fields:
        raise InvalidError("The flags for reading a file need --traffic. Add it, or drop them.")
    if traffic is None and "weights" not in fields:
        fields.setdefault("tilts", [])
    request = validated(CoverageRequest, fields)
    source = Source.read(traffic) if traffic else None
    with display.working("Estimating"), server.open() as backend:
        reply = backend.coverage(request, source)
    if as_json:
        display.show_json(reply.model_dump(mode="json"))
    else:
        _show(reply)
    display.warn(reply.warnings)


def _show(reply: CoverageReply) -> None:
    display.say(f"Coverage of {reply.calibration}@{reply.version}:")
    display.show_table(
        ["tilt", "coverage", "95% range", "target", "split", "rows", "guaranteed"],
        [
            (
                each.tilt,
                f"{each.coverage:.1%}",
                f"{100 * each.low:.1f}-{each.high:.1%}",
                f"{100 * each.target:.4g}%",
                f"{each.split_coverage:.1%}",
                f"{each.effective_n:,.0f}",
                "yes" if each.guaranteed else f">= {each.floor:.1%}" if each.floor else "no",
            )
            for each in reply.estimates
        ],
    )
    if reply.columns:
        display.say(f"Compared by: {', '.join(reply.columns)}.")
