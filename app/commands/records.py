"""How the commands about records, reports and published versions show their replies."""

import json
from collections.abc import Callable
from typing import Any

from tiltproof.app.commands import display
from tiltproof.schemas.calibration import CalibrationReply
from tiltproof.schemas.records import (
    ComparedFigures,
    Erased,
    Reports,
    ServedRecords,
    Undone,
    VersionComparison,
)


def _show_reports(reply: Reports) -> None:
    if not reply.reports:
        display.say(f"{reply.calibration} has no reports.")
        return
    display.show_table(
        ["report", "made (UTC)", "versions", "outcomes", "coverage", "undo"],
        [
            (
                each.report,
                f"{each.created_at:%Y-%m-%d %H:%M}",
                ", ".join(map(str, each.versions)),
                f"{each.rows:,}",
                "" if each.coverage is None else f"{each.coverage:.1%}",
                "undone" if each.undone else "possible" if each.can_undo else "not now",
            )
            for each in reply.reports
        ],
    )


def _show_undone(reply: Undone) -> None:
    step = "" if reply.step is None else f" The sets are back at step {reply.step:,}."
    display.say(f"Took back the {reply.rows:,} outcomes of report {reply.report}.{step}")


def _show_records(reply: ServedRecords) -> None:
    for each in reply.records:
        display.say(
            f"{each.id}: {each.operation} by {reply.calibration}@{each.version}, "
            f"at {each.served_at:%Y-%m-%d %H:%M} UTC."
        )
        for part in ("request", "row", "result", "outcome"):
            display.say(f"  {part}: {json.dumps(getattr(each, part), ensure_ascii=False)}")
    if not reply.records:
        display.say("There is no record with that id.")


def _show_erased(reply: Erased) -> None:
    display.say(f"Records of {reply.calibration} that were erased: {reply.erased:,}.")


def _show_comparison(reply: VersionComparison) -> None:
    def line(name: str, version: int, each: ComparedFigures) -> tuple[object, ...]:
        size = "" if each.mean_size is None else f"{each.mean_size:.4g}"
        likely = f"{100 * each.low:.1f}-{each.high:.1%}"
        return name, version, f"{each.rows:,}", f"{each.coverage:.1%}", likely, size

    lines = [line("all rows", each.version, each) for each in reply.versions]
    for groups in zip(*(each.groups for each in reply.versions), strict=True):
        pairs = zip(reply.versions, groups, strict=True)
        lines += [line(group.tilt, each.version, group) for each, group in pairs]
    display.say(f"On {reply.rows:,} settled records that no version here was calibrated on:")
    display.show_table(["group", "version", "rows", "coverage", "95% range", "mean size"], lines)


def _show_published(reply: CalibrationReply) -> None:
    display.say(f"{reply.name} now means {reply.name}@{reply.version}.")


RECORDS_SHOWN: dict[str, Callable[[Any], None]] = {
    "reports": _show_reports,
    "undo_report": _show_undone,
    "records": _show_records,
    "erase_records": _show_erased,
    "compare": _show_comparison,
    "publish": _show_published,
}
