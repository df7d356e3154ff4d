"""`tiltproof list`, `describe` and `delete`."""

from tiltproof.app.commands import display
from tiltproof.app.commands.options import AsJson, Named, grouped
from tiltproof.app.commands.server import ServerFlags
from tiltproof.schemas.calibration import CalibrationDetail, CalibrationReply, VersionSummary


@grouped
def list_calibrations(*, as_json: AsJson = False, server: ServerFlags) -> None:
    """List the published version of each calibration."""
    with server.open() as backend:
        found = backend.calibrations()
    if as_json:
        display.show_json({"calibrations": [each.model_dump(mode="json") for each in found]})
    elif found:
        _show_versions(found)
    else:
        display.say("There are no calibrations. Make one with `tiltproof calibrate FILE`.")


@grouped
def describe(*, named: Named, as_json: AsJson = False, server: ServerFlags) -> None:
    """Show a calibration's score, conditions and versions."""
    reference = named.reference()
    with server.open() as backend:
        detail = backend.describe(reference)
    display.show_reply(detail, as_json, _show_detail)


@grouped
def delete(*, named: Named, as_json: AsJson = False, server: ServerFlags) -> None:
    """Delete every version of a name, or one as name@2. This cannot be undone."""
    reference = named.reference()
    with server.open() as backend:
        backend.delete(reference)
    if as_json:
        display.show_json({"deleted": reference})
    else:
        display.say(f"Deleted {'' if '@' in reference else 'every version of '}{reference}.")


def show_version(verb: str, reply: CalibrationReply) -> None:
    clusters = f" in {reply.clusters:,} clusters" if reply.clusters else ""
    skipped = f" ({reply.skipped_rows:,} skipped)" if reply.skipped_rows else ""
    display.say(
        f"{verb} {reply.name}@{reply.version} on {reply.rows:,} rows{clusters}{skipped}, with the "
        f"{reply.score.type} score, for {100 * (1 - reply.alpha):g}% coverage."
    )
    if reply.conditions:
        display.show_table(
            ["condition", "kind", "terms", "rows"],
            [(c.expression, c.kind, c.features, f"{c.rows:,}") for c in reply.conditions],
        )
    if reply.adapted:
        display.say(f"It adapts, and is at step {reply.adapted.step:,}. {reply.adapted.guarantee}")
    elif reply.guarantee:
        display.say(reply.guarantee.statement)
    if reply.learned:
        display.say(reply.learned.summary)
    display.say(f"A prediction needs: {', '.join(reply.inputs) or 'no columns'}.")


def _show_detail(detail: CalibrationDetail) -> None:
    show_version("Calibrated", detail)
    display.say(f"Score: {detail.score.model_dump_json(by_alias=True, exclude_none=True)}")
    if smooth := detail.smooth:
        columns = ", ".join(smooth.columns)
        display.say(f"Smooth class: {smooth.type} over {columns}, with lambda {smooth.penalty:g}.")
    if detail.randomize:
        display.say("The sets are randomised, for exact coverage.")
    if detail.by_label:
        display.say("Each true label is guaranteed.")
    if detail.alpha_column:
        display.say(f"Each row takes its alpha from the column {detail.alpha_column}.")
    display.say(f"Stored columns: {', '.join(each.name for each in detail.columns)}.")
    _show_versions(detail.versions)
    if detail.published not in (None, detail.versions[-1].version):
        display.say(f"The name means version {detail.published}.")


def _show_versions(versions: list[VersionSummary]) -> None:
    display.show_table(
        ["name", "version", "rows", "alpha", "created (UTC)"],
        [
            (v.name, v.version, f"{v.rows:,}", f"{v.alpha:g}", f"{v.created_at:%Y-%m-%d %H:%M}")
            for v in versions
        ],
    )
