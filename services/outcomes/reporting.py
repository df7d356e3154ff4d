"""Judge reported outcomes against the sets that they got."""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.schemas.monitor import OutcomesReply, OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.adaptation import side_misses
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.draws import Tokens
from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.scores import Sets
from tiltproof.services.model.scores.label_sets import LabelSets
from tiltproof.services.outcomes import repeats
from tiltproof.services.outcomes.groups import Tallies, groups_of
from tiltproof.services.outcomes.store import Judged, OutcomeStore
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import DAY
from tiltproof.services.tables.skipping import bias_of_skipping, refuse_sample
from tiltproof.solvers.problem import Floats, Integers, Mask

YOUNG_SECONDS = 30 * DAY
"""For this long, an outcome with no time may well belong to a set of the version before."""


class Outcomes(NamedTuple):
    """A report as it was read. Its arrays have an entry for each row of the table."""

    seconds: float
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
    calibration.model.source.check_levels("alpha", [request.alpha])
    read = partial(_read_outcomes, calibration, predictor, request, table)
    groups_of(calibration)
    if calibration.latest is None:
        found = read()
        return outcomes.add(calibration, partial(_judge, calibration, request, table, found))
    calibration.fits()
    # The sets of one that adapts depend on earlier reports, so they wait for the lock.
    return outcomes.add(
        calibration, lambda known: _judge(calibration, request, table, read(), known)
    )


def _read_outcomes(
    calibration: Version, predictor: Predictor, request: OutcomesRequest, table: Table
) -> Outcomes:
    """Check a report and find its sets. This is the costly part, and needs no earlier report."""
    now = time.time()
    seconds = now if request.observed_at is None else request.observed_at.timestamp()
    if not 7 * DAY <= seconds <= now + DAY:
        detail = (
            cure("observed_at", text="observed_at") + " must be after 1970, and not in the future."
        )
        raise InvalidError.at("/observed_at", detail)
    sets, faults = _sets(calibration, predictor, request, table)
    covered = sets.covers(faults)
    unnamed = None if request.id_column is None else table.column(request.id_column).missing()
    valid = np.flatnonzero(~faults.rows)
    if request.invalid_rows == "error":
        refuse_sample(faults)
    if not len(valid):
        faults.refuse("No valid row is left: mend the data.")
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows.")
    # The notes are taken first, since fingerprints also read the columns that nothing else uses.
    warnings, prints = table.notes + _newer_version(calibration, request, now), None
    if faults and (bias := bias_of_skipping(faults)):
        text = f"The rows that were skipped may bias the monitor, since {bias}. Mend and send them."
        warnings.append(coded("biased_by_skipping", text))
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
    return Outcomes(seconds, sets, covered, valid, prints, warnings)


def _judge(
    calibration: Version,
    request: OutcomesRequest,
    table: Table,
    read: Outcomes,
    known: repeats.Known,
) -> Judged:
    kept, new = read.valid, repeats.NONE
    if read.fingerprints is not None:
        prints = read.fingerprints[kept]
        first = np.zeros(len(kept), np.bool_)
        first[np.unique(prints, return_index=True)[1]] = True
        fresh = first & ~known(prints) & (prints != 0)  # 0 stands for a row with no id
        kept, new = kept[fresh | (prints == 0)], prints[fresh]
    needed = calibration.labelled_columns
    columns = {name: table.column(name) for name in needed if table.has([name])}
    rows, sets, tallies = Table(columns, table.rows), read.sets, None
    if len(kept) < table.rows:
        rows, sets = rows.take(kept), sets.take(kept)
    if len(kept):
        groups, hour = groups_of(calibration), int(read.seconds // 3600)
        sums = groups.sums(rows, read.covered[kept].astype(np.float64), sets.sizes(), request.alpha)
        apart = ((hour, sums),) if request.observed_at is None else ()
        tallies = Tallies(groups.all, np.array([hour], np.int64), sums[None], apart)
    warnings = read.warnings + _unknown_labels(sets, rows)
    adaptation = step = None
    if (latest := calibration.latest) is not None:
        if len(kept):
            warnings += latest.adaptation.time_warnings(rows, reported=True)
            missed = side_misses(calibration.model.score, sets, Faults(rows))
            adaptation = latest.adaptation.after(calibration.model, rows, missed)
        step = (adaptation or latest.adaptation).tracker.step
    reply = OutcomesReply(
        step=step,
        calibration=calibration.summary.name,
        version=calibration.summary.version,
        rows=len(kept),
        skipped_rows=table.rows - len(read.valid),
        duplicate_rows=len(read.valid) - len(kept),
        coverage=read.covered[kept if len(kept) else read.valid].mean(),
        warnings=warnings,
    )
    return Judged(reply, tallies, new, adaptation)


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
    if id_column is not None and id_column not in calibration.findings.inputs:
        table.read_as_ids(id_column)
    faults = Faults(table)
    sets = model.score.served(faults, request.served)
    # These mark the rows whose groups or targets cannot be told.
    features = model.design.features(faults)
    if calibration.latest is not None:  # a step also needs each row's score and its time
        model.score.read(faults)
        calibration.latest.adaptation.timeline.read(faults, features)
    model.levels(faults, model.recipe.alpha)
    return sets, faults


def _newer_version(calibration: Version, request: OutcomesRequest, now: float) -> list[str]:
    if request.served is not None:
        return []
    summary = calibration.summary
    made, served = summary.created_at.timestamp(), cure("served")
    harm = "Coverage was judged on its own sets, and can be far from what users received. "
    if request.observed_at is not None:
        if request.observed_at.timestamp() >= int(made):
            return []
        return [
            coded(
                "newer_version",
                f"Version {summary.version} is newer than these outcomes, so it cannot have "
                f"served them. {harm}Name the columns of the served sets in " + served + ".",
            )
        ]
    if summary.version == 1 or now > made + YOUNG_SECONDS:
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


def _unknown_labels(sets: Sets, rows: Table) -> list[str]:
    if not isinstance(sets, LabelSets):
        return []
    unknown = np.flatnonzero(sets.outputs.truths(Faults(rows)) < 0)
    if not len(unknown):
        return []
    label = rows.column(sets.outputs.target).cell(int(unknown[0]))
    return [
        coded(
            "unknown_label",
            f"{len(unknown):,} of {rows.rows:,} rows have a label that the score lacks, such as "
            f"{quoted(label)}, and count as not covered. Check its spelling.",
        )
    ]
