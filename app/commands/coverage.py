"""`tiltproof coverage`, and how `weak-spots` is shown."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tiltproof.app.commands import display
from tiltproof.app.commands.options import (
    Alpha,
    AsJson,
    FileFlags,
    Reference,
    SkipInvalid,
    Spec,
    grouped,
    request_fields,
)
from tiltproof.app.commands.server import ServerFlags
from tiltproof.schemas.coverage import CoverageReply, Estimate
from tiltproof.schemas.exploration import WeakSpots
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.operations import OPERATIONS


@grouped
def coverage(
    *,
    calibration: Reference,
    tilt: Annotated[
        list[str] | None, Option(help="An expression. Repeatable. By default, each condition.")
    ] = None,
    traffic: Annotated[
        Path | None, Option(help="A file of rows like those you expect, or `recorded`.")
    ] = None,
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
    recorded = str(traffic) == "recorded"
    traffic = None if recorded else traffic
    fields = request_fields(
        spec,
        traffic="recorded" if recorded else None,
        calibration=calibration,
        tilts=tilt,
        columns=column,
        alpha=alpha,
        invalid_rows="skip" if skip_invalid else None,
        **reading.fields(),
        format="json",
    )
    if traffic is None and "file" in fields:
        raise InvalidError("The flags for reading a file need --traffic. Add it, or drop them.")
    reply = server.run(OPERATIONS["coverage"], fields, traffic, task="Estimating")
    display.show_reply(reply, as_json, _show)


def _show(reply: CoverageReply) -> None:
    display.say(f"Coverage of {reply.calibration}@{reply.version}:")
    _show_estimates(reply.estimates)
    if reply.columns:
        display.say(f"Compared by: {', '.join(reply.columns)}.")


def show_spots(reply: WeakSpots) -> None:
    if reply.spots:
        display.say(f"Weak spots of {reply.calibration}@{reply.version}, worst first:")
        _show_estimates(reply.spots)
        display.say("To guarantee one, calibrate again with its tilt as a --condition.")
    else:
        display.say(f"No weak spot was found in {reply.calibration}@{reply.version}.")
    display.say(f"Searched: {', '.join(reply.columns) or 'no columns'}.")


def _show_estimates(estimates: list[Estimate]) -> None:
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
            for each in estimates
        ],
    )
