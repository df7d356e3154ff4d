"""`tiltproof outcomes` and `monitor`."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from tiltproof.app.commands import display
from tiltproof.app.commands.options import (
    AsJson,
    FileFlags,
    Named,
    Reference,
    SkipInvalid,
    Spec,
    grouped,
    id_field,
    request_fields,
)
from tiltproof.app.commands.server import ServerFlags
from tiltproof.schemas.monitor import Monitor, OutcomesReply
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.operations import OPERATIONS

ALARM_STATUS = 3


@grouped
def outcomes(
    *,
    file: Annotated[Path, Argument(help="Labelled rows that were seen in production.")],
    calibration: Reference,
    served: Annotated[
        list[str] | None,
        Option(help="A field of the served sets and its column, as in lower=lo. Repeatable."),
    ] = None,
    observed_at: Annotated[
        str | None, Option(help="When they were seen, as 2024-03-01T14:30. UTC by default.")
    ] = None,
    observed_column: Annotated[str | None, Option(help="A column that dates each one.")] = None,
    id_column: Annotated[
        list[str] | None, Option(help="With it, a repeated row counts once. Repeatable.")
    ] = None,
    recorded: Annotated[
        bool, Option("--recorded", help="Settle the records with these ids.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the reply, and change nothing.")
    ] = False,
    alpha: Annotated[
        float | None, Option(help="That of the sets, if not the calibration's.")
    ] = None,
    seed: Annotated[int | None, Option(help="As when the sets were predicted.")] = None,
    skip_invalid: SkipInvalid = False,
    spec: Spec = "{}",
    as_json: AsJson = False,
    reading: FileFlags,
    server: ServerFlags,
) -> None:
    """Report outcomes to a calibration's monitor."""
    pairs = (each.partition("=") for each in served or ())
    fields = request_fields(
        spec,
        served={field: column or field for field, _, column in pairs},
        observed_at=observed_at and _moment(observed_at),
        observed_column=observed_column,
        id_column=id_field(id_column),
        recorded=recorded or None,
        dry_run=dry_run or None,
        alpha=alpha,
        seed=seed,
        invalid_rows="skip" if skip_invalid else None,
        **reading.fields(),
    )
    reply = server.run(OPERATIONS["report_outcomes"], fields, file, calibration, "Reporting")
    display.show_reply(reply, as_json, partial(_show_report, fields.get("dry_run", False)))


@grouped
def monitor(
    *,
    named: Named,
    period: Annotated[str | None, Option(help="With --json: hour, day, week or month.")] = None,
    check: Annotated[
        bool, Option("--check", help=f"Exit with status {ALARM_STATUS} on an alarm.")
    ] = False,
    as_json: AsJson = False,
    server: ServerFlags,
) -> None:
    """Show the coverage of the reported outcomes, and any alarm."""
    reply = server.run(OPERATIONS["monitor"], {"period": period}, reference=named.reference())
    display.show_reply(reply, as_json, _show_monitor)
    if check and reply.alarm:
        raise Exit(ALARM_STATUS)


def _moment(text: str) -> str:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InvalidError(
            f"--observed-at {quoted(text)} is not a time. Give one such as 2024-03-01T14:30."
        ) from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).isoformat()


def _show_report(dry_run: bool, reply: OutcomesReply) -> None:
    judged = reply.rows and reply.coverage is not None
    covered = f", of which {reply.coverage:.1%} were covered" if judged else ""
    verb = "Would count" if dry_run else "Counted"
    display.say(f"{verb} {reply.rows:,} outcomes for {reply.calibration}@{reply.version}{covered}.")
    if reply.matched or reply.unmatched:
        display.say(
            f"Rows with a record: {reply.matched:,}. With none: {reply.unmatched:,}. "
            f"Corrections: {reply.corrected:,}."
        )
    if reply.duplicate_rows:
        display.say(f"Repeats that were dropped: {reply.duplicate_rows:,}.")
    if reply.skipped_rows:
        display.say(f"Invalid rows that were skipped: {reply.skipped_rows:,}.")
    if reply.report is not None:
        display.note(f"To take it back, use `undo-report` with --report {reply.report}.")


def _show_monitor(reply: Monitor) -> None:
    seen = [group for group in reply.groups if group.coverage is not None]
    for each in reply.decisions:
        display.say(
            f"{each.tilt}: {each.error:.1%} of {each.rows:,} rows that were {each.asked} were "
            f"wrong, for a bound of {100 * each.max_error:g}%.{' Alarm.' if each.alarm else ''}"
        )
    if not seen:
        return
    display.say(f"Outcomes of {reply.calibration}@{reply.version}:")
    display.show_table(
        ["group", "outcomes", "coverage", "range", "target", "threshold", "alarm"],
        [
            (
                each.tilt,
                f"{each.rows:,}",
                f"{each.coverage:.1%}",
                f"{100 * each.low:.1f}-{each.high:.1%}",
                f"{100 * each.target:.4g}%",
                f"{each.threshold:.1%}",
                "yes" if each.alarm else "no",
            )
            for each in seen
        ],
    )
    for line in [f"Alarm: {each.message}" for each in reply.alarms] or ["No alarm."]:
        display.say(line)
    display.say(reply.clustering.message)
