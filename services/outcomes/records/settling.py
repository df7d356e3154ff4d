"""Give records their outcomes by id, whichever version served them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.monitor import OutcomesReply, OutcomesRequest
from tiltproof.services.calibration.adaptation import Adaptation, side_misses
from tiltproof.services.calibration.totals import PARTS
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import InvalidError, listed, quoted
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.changes import VersionChange, write_report
from tiltproof.services.outcomes.doubts import digest_of, report_warnings
from tiltproof.services.outcomes.groups import groups_of
from tiltproof.services.outcomes.records.contents import (
    Cells,
    OpenRecord,
    cells_of,
    distinct,
    opened,
    table_of,
)
from tiltproof.services.outcomes.records.ids import need_ids, read_ids
from tiltproof.services.outcomes.records.judges import JUDGES, Verdict, verdicts
from tiltproof.services.outcomes.reports import (
    check_faults,
    hours_of,
    is_timed,
    seconds_of,
    unknown_labels,
)
from tiltproof.services.outcomes.store import Books, OutcomeStore
from tiltproof.services.tables import Faults, Table, level_name
from tiltproof.solvers.problem import Floats, Integers

SHOWN_IDS = 5


class Matched(NamedTuple):
    """A record, and the row of the report that has its id."""

    record: OpenRecord
    row: int
    cells: Cells
    hour: int = 0

    @property
    def settled(self) -> OpenRecord:
        return self.record._replace(outcomes=[{"cells": self.cells}])

    @property
    def is_repeat(self) -> bool:
        earlier = self.record.outcomes
        return bool(earlier) and _spelled(earlier[-1]["cells"]) == _spelled(self.cells)


def settle(
    calibration: Version, request: OutcomesRequest, table: Table, outcomes: OutcomeStore
) -> OutcomesReply:
    names = _id_names(request)
    table.expect(lambda sheet: sheet.has([*names, *calibration.outcome_columns]))
    table.read_as_text(calibration.text_columns)
    for name in names:
        if name not in calibration.findings.inputs:
            table.read_as_ids(name)
    faults = Faults(table)
    ids, hours = read_ids(faults, names), hours_of(seconds_of(request, faults)).tolist()
    asked = {ids[row] for row in np.flatnonzero(~faults.rows).tolist()}

    # Versions are opened, and the outcomes checked, before the store takes its lock.
    found = opened(outcomes.with_ids(calibration, asked))
    serving = dict.fromkeys([calibration.id, *(each.stored.version_id for each in found)])
    versions = {each: outcomes.version(calibration, each) for each in serving}
    cells = {each: _outcome_cells(version, faults) for each, version in versions.items()}
    for each, version in versions.items():
        groups_of(version)
        own = [record for record in found if record.stored.version_id == each]
        _mark_unusable(version, own, ids, cells[each], faults)
    valid, warnings = check_faults(faults, request)
    last_row = {ids[row]: row for row in valid.tolist()}
    own_cells = cells[calibration.id]
    warnings += _conflicts(ids, valid, last_row, own_cells)
    read = [*names, *calibration.outcome_columns]
    digest = digest_of(repeats.fingerprints(Table({n: table.column(n) for n in read}, table.rows)))

    def work(books: Books) -> OutcomesReply:
        matches: dict[str, list[Matched]] = {each: [] for each in versions}
        for record in opened(books.with_ids(last_row)):
            if (each := record.stored.version_id) in versions:
                row = last_row[record.stored.id]
                matches[each].append(Matched(record, row, cells[each][row], hours[row]))
        changes, said = [], list(warnings)
        for each, version in sorted(versions.items()):
            if matches[each] or each == calibration.id:
                books.ledger(version)
                changes.append(_change(version, matches[each], said))
        every = [match for own in matches.values() for match in own]
        known = {match.record.stored.id for match in every}
        unknown = [ids[row] for row in valid.tolist() if ids[row] not in known]
        changed = [match for match in every if not match.is_repeat]
        said += _unmatched(unknown, len(valid)) + report_warnings(changes, digest, books.log())
        judged, matched = sum(each.judged for each in changes), len(valid) - len(unknown)
        step = None
        if (latest := calibration.latest) is not None:
            (mine,) = (each for each in changes if each.version.id == calibration.id)
            step = (mine.adaptation or latest.adaptation).tracker.step
        timed = is_timed(request)
        return OutcomesReply(
            calibration=calibration.summary.name,
            version=calibration.summary.version,
            report=None if request.dry_run else write_report(books, changes, timed, digest),
            step=step,
            rows=len(changed),
            skipped_rows=table.rows - len(valid),
            duplicate_rows=matched - len({match.row for match in changed}),
            matched=matched,
            unmatched=len(unknown),
            unmatched_ids=list(dict.fromkeys(unknown))[:SHOWN_IDS],
            corrected=len({match.row for match in changed if match.record.outcomes}),
            coverage=sum(each.covered for each in changes) / judged if judged else None,
            warnings=list(dict.fromkeys(said)),
        )

    return outcomes.change(calibration, work, OutcomesReply, keep=not request.dry_run)


def _id_names(request: OutcomesRequest) -> list[str]:
    for field in ("served", "alpha", "seed"):
        if getattr(request, field) is not None:
            detail = "The records say what was served. Leave out " + cure(field, remove=True) + "."
            raise InvalidError.at(f"/{field}", detail)
    return need_ids(request.id_column)


def _outcome_cells(version: Version, faults: Faults) -> list[Cells]:
    table, columns = faults.table, {}
    table.read_as_text(version.text_columns)
    for name in version.outcome_columns:
        column = table.lists(name) if name in version.model.score.lists else table.column(name)
        if column.doubtful:
            column.numbers()  # raises the question of how to read it
        faults.add(column.missing(), name, lambda _: "the outcome is missing. Give one.")
        columns[name] = cells_of(table, table.header(name))
    return [{name: cells[row] for name, cells in columns.items()} for row in range(table.rows)]


def _mark_unusable(
    version: Version, records: list[OpenRecord], ids: list[str], cells: list[Cells], faults: Faults
) -> None:
    """Mark the report's rows whose outcome cannot be held against a record of their id."""
    rows_of: dict[str, list[int]] = {}
    for row, name in enumerate(ids):
        rows_of.setdefault(name, []).append(row)
    matches = [
        Matched(each, row, cells[row]) for each in records for row in rows_of[each.stored.id]
    ]
    rows = np.array([match.row for match in matches], np.int64)
    for verdict in verdicts(version, [match.settled for match in matches]):
        faults.adopt(verdict.faults, rows[verdict.places])
    if version.model.recipe.total is not None and faults.table.has([PARTS]):
        sent, uneven = faults.table.column(PARTS).numbers(), np.zeros(len(ids), np.bool_)
        uneven[[each.row for each in matches if each.record.row[PARTS] != sent[each.row]]] = True
        advice = "this total was served with another count of parts. Send each of them once."
        faults.add(uneven, version.model.score.target, lambda _: advice)
    others = np.flatnonzero([match.record.stored.operation not in JUDGES for match in matches])
    if len(others) and version.model.score.labels is None:
        scored = Faults(table_of([matches[place].settled.labelled for place in others]))
        version.model.score.scores(scored)
        faults.adopt(scored, rows[others])


def _change(version: Version, matches: list[Matched], warnings: list[str]) -> VersionChange:
    new = [match for match in matches if not match.record.outcomes]
    corrected = [match for match in matches if match.record.outcomes and not match.is_repeat]
    change = VersionChange(version, counted=len(new) + len(corrected))
    for match in new + corrected:
        change.outcomes[match.record.stored.number] = match.record.outcomes, match.hour, match.cells
        change.corrects.update(each["report"] for each in match.record.outcomes)
    hours = np.array([match.hour for match in new], np.int64)
    missed: dict[int, Floats] = {}
    for verdict in verdicts(version, [match.settled for match in new]):
        sizes = verdict.sets.sizes()
        change.add(
            verdict.faults.table, verdict.covered, sizes, verdict.alpha, hours[verdict.places]
        )
        warnings += unknown_labels(verdict.sets, verdict.faults.table)
        if version.latest is not None and verdict.alpha == version.summary.alpha:
            sides = side_misses(version.model.score, verdict.sets, Faults(verdict.faults.table))
            missed.update(zip(verdict.places.tolist(), sides.T, strict=True))
    if version.latest is not None and new:
        change.adaptation = _step(version, [match.settled for match in new], missed, warnings)

    # A correction stays in the period of the outcome that it replaces.
    by_origin: dict[tuple[int, int], list[Matched]] = {}
    for match in corrected:
        first = match.record.outcomes[0]
        by_origin.setdefault((first["report"], first["hour"]), []).append(match)
    for origin, alike in by_origin.items():
        now = _sums(version, list(verdicts(version, [match.settled for match in alike])), change)
        before = _sums(version, list(verdicts(version, [match.record for match in alike])), None)
        if now is not None and before is not None:
            change.corrections[origin] = now - before
    if change.corrections and version.latest is not None:
        text = (
            "The monitor has the corrections, but the sets keep what they learned from the earlier "
            "outcomes. To take that back too, undo the report that gave those."
        )
        warnings.append(coded("correction_not_adapted", text))
    return change


def _step(
    version: Version, records: list[OpenRecord], missed: dict[int, Floats], warnings: list[str]
) -> Adaptation | None:
    """`missed` has the records of sets at the version's own α, by their places.

    A row that was served only quantiles or another level moves the state too, and counts once.
    """
    assert version.latest is not None
    served = {records[place].stored.id for place in missed}
    others = [each for each in records if each.stored.id not in served]
    others = distinct(others, version.findings.inputs)
    rows = table_of([each.labelled for each in (*(records[place] for place in missed), *others)])
    if not rows.has(version.labelled_columns):
        text = "The records lack their times, so the sets did not adapt. Record the times."
        warnings.append(coded("times_absent", text))
        return None
    unknown = [np.full(len(version.model.score.sides), np.nan)] * len(others)
    adaptation = version.latest.adaptation
    warnings += adaptation.time_warnings(rows, reported=True)
    return adaptation.after(version.model, rows, np.array([*missed.values(), *unknown]).T)


def _sums(
    version: Version, judged: Sequence[Verdict], count: VersionChange | None
) -> Floats | None:
    total = None
    for each in judged:
        sums = groups_of(version).sums(
            each.faults.table, each.covered, each.sets.sizes(), each.alpha
        )
        total = sums if total is None else total + sums
        if count is not None:
            count.count(each.covered, [sums])
    return total


def _spelled(cells: Cells) -> Cells:
    return {
        name: level_name(cell) if isinstance(cell, str | int | float) else cell
        for name, cell in cells.items()
    }


def _conflicts(
    ids: list[str], valid: Integers, last_row: Mapping[str, int], cells: list[Cells]
) -> list[str]:
    torn = {ids[row]: None for row in valid.tolist() if cells[row] != cells[last_row[ids[row]]]}
    if not torn:
        return []
    text = (
        f"{len(torn):,} of the ids have several outcomes in this report, and the last one counts: "
        f"{listed([quoted(each) for each in torn])}. If they are different rows, name several id "
        "columns."
    )
    return [coded("outcomes_conflict", text)]


def _unmatched(unknown: list[str], rows: int) -> list[str]:
    if not unknown:
        return []
    text = (
        f"{len(unknown):,} of {rows:,} rows have an id with no record, such as "
        f"{quoted(unknown[0])}, and were not counted. It was not recorded, is spelled otherwise, "
        "or has expired."
    )
    return [coded("ids_unmatched", text)]
