"""Take outcomes in, and report on them. Each version is watched by itself."""

import time

import numpy as np

from tiltproof.schemas.monitor import (
    GroupState,
    Monitor,
    MonitorQuery,
    OutcomesReply,
    OutcomesRequest,
)
from tiltproof.schemas.prediction import PredictRequest
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.errors import InvalidError, quoted
from tiltproof.services.monitor import report
from tiltproof.services.monitor.groups import SIZE, Groups
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.scores import Sets
from tiltproof.services.scores.label_sets import LabelSets
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.storage import Receipt
from tiltproof.services.server.storage.outcomes import OutcomeStore, Tallies
from tiltproof.services.tables import Faults, Table

CLOCK_SLACK_SECONDS = 24 * 3600
NO_OUTCOMES = "This version has no outcomes yet. Post labelled rows to its outcomes route."


class MonitorService:
    def __init__(self, store: OutcomeStore, catalog: Catalog, predictor: Predictor) -> None:
        self._store, self._catalog, self._predictor = store, catalog, predictor

    def add(
        self, reference: str, request: OutcomesRequest, table: Table, receipt: Receipt | None = None
    ) -> OutcomesReply:
        if earlier := self._store.earlier(receipt):
            return OutcomesReply.model_validate_json(earlier)
        calibration, now = self._catalog.get(reference), time.time()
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
        prediction = self._predictor.predict(asked, table)
        covered, faults = prediction.sets.covers(prediction.faults), prediction.faults
        valid = np.flatnonzero(~faults.rows)
        if request.invalid_rows == "error":
            faults.refuse()
        if not len(valid):
            faults.refuse("No valid row is left: mend the data.")
            raise InvalidError.at("/data", "The data has no rows. Send labelled rows.")
        needed = [*calibration.findings.inputs, calibration.model.score.target]
        rows = Table({name: table.column(name) for name in needed}, table.rows).take(valid)
        groups = self._groups(calibration)
        sums = groups.sums(rows, covered[valid].astype(np.float64), prediction.sets.sizes()[valid])
        reply = OutcomesReply(
            calibration=calibration.summary.name,
            version=calibration.summary.version,
            rows=len(valid),
            skipped_rows=table.rows - len(valid),
            coverage=covered[valid].mean(),
            warnings=table.notes + _unknown_labels(prediction.sets, rows),
        )
        new = Tallies(groups.all, np.array([seconds // 3600], np.int64), sums[None])
        return OutcomesReply.model_validate_json(
            self._store.add(calibration.id, new, receipt, reply.model_dump_json())
        )

    def monitor(self, reference: str, query: MonitorQuery) -> Monitor:
        calibration = self._catalog.get(reference)
        tallies, warnings = self._store.get(calibration.id), []
        if tallies is None:
            watched, warnings = self._groups(calibration).all, [NO_OUTCOMES]
            tallies = Tallies(watched, np.zeros(1, np.int64), np.zeros((1, SIZE + 1, len(watched))))
        period = query.period or report.fitting_period(tallies)
        groups = report.with_series(tallies, period)
        return Monitor(
            **calibration.about(),
            warnings=warnings,
            alarm=any(group.alarm for group in groups),
            period=period,
            groups=groups,
        )

    def states(self) -> dict[tuple[str, int], list[GroupState]]:
        """For each name, the version that had outcomes last."""
        return {
            (name, version): report.states(tallies)
            for name, (version, version_id) in self._store.watched().items()
            if (tallies := self._store.get(version_id))
        }

    def _groups(self, calibration: Calibration) -> Groups:
        return self._catalog.derived(
            calibration,
            "groups",
            lambda: Groups.of(calibration.model, self._catalog.rows(calibration)),
        )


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
