"""Judge reported outcomes against the sets that they got."""

from functools import partial
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.base import id_columns
from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.monitor import OutcomesReply, OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.adaptation import side_misses
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.model.scores import Sets
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.changes import VersionChange, write_report
from tiltproof.services.outcomes.doubts import calibrated_on, digest_of, report_warnings
from tiltproof.services.outcomes.groups import groups_of
from tiltproof.services.outcomes.records.settling import settle
from tiltproof.services.outcomes.reports import (
    check_faults,
    hours_of,
    is_timed,
    seconds_of,
    unknown_labels,
)
from tiltproof.services.outcomes.store import Books, OutcomeStore
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import DAY
from tiltproof.solvers.problem import Floats, Integers, Mask

YOUNG_SECONDS = 30 * DAY
"""For this long, an outcome with no time may well belong to a set of the version before."""


class Outcomes(NamedTuple):
    """A report as it was read. Its arrays have an entry for each row of the table."""

    hours: Integers
    sets: Sets
    covered: Mask | Floats
    valid: Integers
    fingerprints: Tokens | None
    warnings: list[str]


def report_outcomes(
    calibration: Version,
    request: OutcomesRequest,
    table: Table,
    predictor: Predictor,
    outcomes: OutcomeStore,
) -> OutcomesReply:
    """All the work that can be is done before the store takes its lock."""
    if request.recorded:
        return settle(calibration, request, table, outcomes)
    calibration.model.source.check_levels("alpha", [request.alpha])
    read = partial(_read_outcomes, calibration, predictor, request, table)
    groups_of(calibration)
    # The sets of one that adapts depend on earlier reports, so they wait for the lock.
    found = read() if calibration.latest is None else None
    if found is None:
        calibration.fits()

    def work(books: Books) -> OutcomesReply:
        books.ledger(calibration)
        return _judge(calibration, request, table, found or read(), books)

    return outcomes.change(calibration, work, OutcomesReply, keep=not request.dry_run)


def _read_outcomes(
    calibration: Version, predictor: Predictor, request: OutcomesRequest, table: Table
) -> Outcomes:
    """Check a report and find its sets. This is the costly part, and needs no earlier report."""
    sets, faults = _sets(calibration, predictor, request, table)
    seconds = seconds_of(request, faults)
    covered, unnamed = sets.covers(faults), None
    if names := id_columns(request.id_column):
        unnamed = np.any([table.column(name).missing() for name in names], axis=0)
    # The notes are taken first, since fingerprints also read the columns that nothing else uses.
    valid, warnings = check_faults(faults, request)
    warnings, prints = (
        warnings + _newer_version(calibration, request, float(np.median(seconds[valid]))),
        None,
    )
    if unnamed is not None:
        prints = np.where(unnamed, np.uint64(0), repeats.fingerprints(table))
        if count := np.count_nonzero(unnamed[valid]):
            warnings.append(
                coded(
                    "ids_missing",
                    f"{count:,} of {len(valid):,} rows have no id, and would count again if they "
                    "were sent again. Give every row one.",
                )
            )
    if request.served is None:  # sets that were served may be older than the version
        warnings += calibrated_on(calibration, table)
    return Outcomes(hours_of(seconds), sets, covered, valid, prints, warnings)


def _judge(
    calibration: Version,
    request: OutcomesRequest,
    table: Table,
    read: Outcomes,
    books: Books,
) -> OutcomesReply:
    kept, new = read.valid, repeats.NONE
    if read.fingerprints is not None:
        prints = read.fingerprints[kept]
        first = np.zeros(len(kept), np.bool_)
        first[np.unique(prints, return_index=True)[1]] = True
        fresh = (
            first & ~books.ledger(calibration).known(prints) & (prints != 0)
        )  # 0 stands for a row with no id
        kept, new = kept[fresh | (prints == 0)], prints[fresh]
    needed = calibration.labelled_columns
    columns = {name: table.column(name) for name in needed if table.has([name])}
    rows, sets = Table(columns, table.rows), read.sets
    digest = digest_of(
        repeats.fingerprints(rows) if read.fingerprints is None else read.fingerprints
    )
    if len(kept) < table.rows:
        rows, sets = rows.take(kept), sets.take(kept)
    change = VersionChange(calibration, counted=len(kept), fingerprints=new)
    if len(kept):
        covered = read.covered[kept].astype(np.float64)
        change.add(rows, covered, sets.sizes(), request.alpha, read.hours[kept])
    warnings, step = read.warnings + unknown_labels(sets, rows), None
    if (latest := calibration.latest) is not None:
        if len(kept):
            warnings += latest.adaptation.time_warnings(rows, reported=True)
            missed = side_misses(calibration.model.score, sets, Faults(rows))
            change.adaptation = latest.adaptation.after(calibration.model, rows, missed)
        step = (change.adaptation or latest.adaptation).tracker.step
    warnings += report_warnings([change], digest, books.log())
    timed = is_timed(request)
    return OutcomesReply(
        step=step,
        calibration=calibration.summary.name,
        version=calibration.summary.version,
        report=None if request.dry_run else write_report(books, [change], timed, digest),
        rows=len(kept),
        skipped_rows=table.rows - len(read.valid),
        duplicate_rows=len(read.valid) - len(kept),
        coverage=read.covered[kept if len(kept) else read.valid].mean(),
        warnings=warnings,
    )


def _sets(
    calibration: Version, predictor: Predictor, request: OutcomesRequest, table: Table
) -> tuple[Sets, Faults]:
    """The sets as the request says that they were served, or else as they would be served."""
    model, id_column = calibration.model, request.id_column
    if request.served is None:
        table.expect(lambda sheet: sheet.has(calibration.labelled_columns))
        asked = PredictRequest(
            calibration=calibration.reference,
            data=None,
            alpha=request.alpha,
            seed=request.seed,
            id_column=id_column,
            invalid_rows="skip",
        )
        prediction = predictor.predict(calibration, asked, table, as_issued=True)
        return prediction.sets, prediction.faults
    needed = [*model.score.targets, *request.served.values()]
    table.expect(lambda sheet: sheet.has(needed))
    table.read_as_text(calibration.text_columns)
    for name in id_columns(id_column):
        if name not in calibration.findings.inputs:
            table.read_as_ids(name)
    faults = Faults(table)
    sets = model.score.served(faults, request.served)
    # These mark the rows whose groups or targets cannot be told.
    features = model.features(faults) if model.packs_condition else model.design.features(faults)
    if calibration.latest is not None:  # a step also needs each row's score and its time
        model.score.read(faults)
        calibration.latest.adaptation.timeline.read(faults, features)
    model.levels(faults, model.recipe.alpha)
    return sets, faults


def _newer_version(calibration: Version, request: OutcomesRequest, seen: float) -> list[str]:
    if request.served is not None:
        return []
    summary = calibration.summary
    made, served = summary.created_at.timestamp(), cure("served")
    harm = "Coverage was judged on its own sets, and can be far from what users received. "
    if is_timed(request):
        if seen >= int(made):
            return []
        return [
            coded(
                "newer_version",
                f"Version {summary.version} is newer than these outcomes, so it cannot have "
                f"served them. {harm}Name the columns of the served sets in " + served + ".",
            )
        ]
    if summary.version == 1 or seen > made + YOUNG_SECONDS:
        return []
    return [
        coded(
            "newer_version",
            f"Version {summary.version} is recent, and may be newer than these outcomes. "
            f"{harm}Name the columns of the served sets in "
            + served
            + ", or say when the outcomes were "
            "seen in " + cure("observed_at") + ".",
        )
    ]
