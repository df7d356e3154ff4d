"""Judge reported outcomes against their sets, and describe what the sums over them show."""

import time

import numpy as np

from tiltproof.schemas.monitor import Monitor, MonitorQuery, OutcomesReply, OutcomesRequest
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.errors import InvalidError, quoted
from tiltproof.services.monitor import report
from tiltproof.services.monitor.groups import SIZE, Groups, Tallies, completed
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.scores import Sets
from tiltproof.services.scores.label_sets import LabelSets
from tiltproof.services.tables import Faults, Table

CLOCK_SLACK_SECONDS = 24 * 3600
NO_OUTCOMES = "This version has no outcomes yet. Report labelled rows to it as outcomes."


def tally_outcomes(
    calibration: Calibration, predictor: Predictor, request: OutcomesRequest, table: Table
) -> tuple[OutcomesReply, Tallies]:
    """The reply to a report, and the one hour of sums that it adds."""
    now = time.time()
    seconds = now if request.observed_at is None else request.observed_at.timestamp()
    if not 7 * 24 * 3600 <= seconds <= now + CLOCK_SLACK_SECONDS:
        raise InvalidError.at(
            "/observed_at", "observed_at must be after 1970, and not in the future."
        )
    asked = PredictRequest(
        calibration=calibration.reference,
        data=None,
        seed=request.seed,
        id_column=request.id_column,
        invalid_rows="skip",
    )
    needed = [*calibration.findings.inputs, *calibration.model.score.columns]
    table.expect(lambda sheet: sheet.has(needed))
    prediction = predictor.predict(calibration, asked, table)
    covered, faults = prediction.sets.covers(prediction.faults), prediction.faults
    valid = np.flatnonzero(~faults.rows)
    if request.invalid_rows == "error":
        faults.refuse()
    if not len(valid):
        faults.refuse("No valid row is left: mend the data.")
        raise InvalidError.at("/data", "The data has no rows. Send labelled rows.")
    rows = Table({name: table.column(name) for name in needed}, table.rows).take(valid)
    groups = _groups(calibration)
    sums = groups.sums(rows, covered[valid].astype(np.float64), prediction.sets.sizes()[valid])
    reply = OutcomesReply(
        calibration=calibration.summary.name,
        version=calibration.summary.version,
        rows=len(valid),
        skipped_rows=table.rows - len(valid),
        coverage=covered[valid].mean(),
        warnings=table.notes + _unknown_labels(prediction.sets, rows),
    )
    return reply, Tallies(groups.all, np.array([seconds // 3600], np.int64), sums[None])


def describe_outcomes(
    calibration: Calibration, tallies: Tallies | None, query: MonitorQuery
) -> Monitor:
    watched, warnings = _groups(calibration).all, []
    if tallies is None:
        warnings = [NO_OUTCOMES]
        tallies = Tallies(watched, np.zeros(1, np.int64), np.zeros((1, SIZE + 1, len(watched))))
    elif len(tallies.groups) < len(watched):
        tallies = Tallies(watched, tallies.hours, completed(tallies.sums, watched))
    period = query.period or report.fitting_period(tallies)
    groups = report.with_series(tallies, period)
    return Monitor(
        **calibration.about(),
        warnings=warnings,
        alarm=any(group.alarm for group in groups),
        period=period,
        groups=groups,
    )


def _groups(calibration: Calibration) -> Groups:
    return calibration.derived("groups", lambda: Groups.of(calibration.model, calibration.rows()))


def _unknown_labels(sets: Sets, rows: Table) -> list[str]:
    if not isinstance(sets, LabelSets):
        return []
    unknown = np.flatnonzero(sets.outputs.truths(Faults(rows)) < 0)
    if not len(unknown):
        return []
    label = rows.column(sets.outputs.target).cell(int(unknown[0]))
    return [
        f"{len(unknown):,} of {rows.rows:,} rows have a label that the score lacks, such as "
        f"{quoted(label)}, and count as not covered. Check its spelling."
    ]
