"""List a name's reports, and undo one."""

from datetime import UTC, datetime
from typing import Literal

from tiltproof.schemas.records import Reports, ReportSummary, Undone, UndoQuery
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import ConflictError, NotFoundError, listed, quoted
from tiltproof.services.outcomes.changes import take_back
from tiltproof.services.outcomes.groups import groups_of
from tiltproof.services.outcomes.store import (
    LISTED_REPORTS,
    UNDONE_STEPS,
    Books,
    LogEntry,
    OutcomeStore,
)


def list_reports(calibration: Version, outcomes: OutcomeStore) -> Reports:
    log, reports = outcomes.log(calibration), []
    for report in sorted({each.report for each in log}, reverse=True):
        parts = [each for each in log if each.report == report]
        judged, reason = sum(each.judged for each in parts), _obstacle(parts, log)
        reports.append(
            ReportSummary(
                report=report,
                created_at=datetime.fromtimestamp(parts[0].created_at, UTC),
                versions=sorted(each.version for each in parts),
                recorded=parts[0].recorded,
                rows=sum(each.counted for each in parts),
                coverage=sum(each.covered for each in parts) / judged if judged else None,
                undone=parts[0].undone,
                can_undo=reason is None,
                reason=reason,
            )
        )
    name, records = calibration.summary.name, _state_of_records(calibration, outcomes)
    return Reports(calibration=name, reports=reports, records=records, warnings=[])


def _state_of_records(
    calibration: Version, outcomes: OutcomeStore
) -> Literal["none", "served", "settled"]:
    if outcomes.recent(calibration, 1, settled=True):
        return "settled"
    return "served" if outcomes.recent(calibration, 1, settled=False) else "none"


def undo_report(calibration: Version, request: UndoQuery, outcomes: OutcomeStore) -> Undone:
    name, report = calibration.summary.name, request.report
    versions = {
        each.version_id: outcomes.version(calibration, each.version_id)
        for each in outcomes.log(calibration)
        if each.report == report
    }
    for version in versions.values():
        groups_of(version)

    def undo(books: Books) -> Undone:
        log = books.log()
        parts = [each for each in log if each.report == report and each.version_id in versions]
        if not parts:
            raise NotFoundError(
                f"{quoted(name)} has no report {report} among its latest {LISTED_REPORTS}, which "
                "are those that can be undone. List the reports to find its id."
            )
        if reason := _obstacle(parts, log):
            raise ConflictError(reason, code="cannot_undo")
        steps = {
            each.version_id: take_back(books, versions[each.version_id], each) for each in parts
        }
        rows = sum(each.counted for each in parts)
        step = steps.get(calibration.id)
        return Undone(calibration=name, report=report, rows=rows, step=step, warnings=[])

    return outcomes.change(calibration, undo, Undone, keep=True)


def _obstacle(parts: list[LogEntry], log: list[LogEntry]) -> str | None:
    report = parts[0].report
    if parts[0].undone:
        return f"Report {report} was undone already."
    if not all(each.undoable for each in parts):
        return (
            f"Report {report} is too far back: a calibration that adapts can undo its latest "
            f"{UNDONE_STEPS} steps. Make a new version to start afresh."
        )
    stepped = {each.version_id for each in parts if each.stepped}
    later = {
        each.report
        for each in log
        if each.report > report
        and not each.undone
        and (report in each.corrects or (each.stepped and each.version_id in stepped))
    }
    if not later:
        return None
    numbers = listed([str(each) for each in sorted(later, reverse=True)], UNDONE_STEPS)
    return (
        f"Later reports corrected the outcomes of report {report}, or moved the sets on from it. "
        f"Undo them first, in this order: {numbers}."
    )
