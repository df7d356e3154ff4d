"""Keep the sums over reported outcomes in the database. Each version is watched by itself."""

from contextlib import suppress

from tiltproof.schemas.monitor import (
    GroupState,
    Monitor,
    MonitorQuery,
    OutcomesReply,
    OutcomesRequest,
)
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.calibration.adaptation import Adaptation
from tiltproof.services.common.errors import NotFoundError
from tiltproof.services.outcomes import monitor
from tiltproof.services.outcomes.groups import groups_of
from tiltproof.services.outcomes.reporting import judge_outcomes, read_outcomes
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.storage import Receipt
from tiltproof.services.server.storage.adaptations import other_state, replace_state
from tiltproof.services.server.storage.outcomes import Ledger, OutcomeStore
from tiltproof.services.tables import Table


class MonitorService:
    def __init__(self, store: OutcomeStore, catalog: Catalog, predictor: Predictor) -> None:
        self._store, self._catalog, self._predictor = store, catalog, predictor

    def add(
        self, reference: str, request: OutcomesRequest, table: Table, receipt: Receipt | None = None
    ) -> OutcomesReply:
        if earlier := self._store.earlier(receipt):
            with suppress(NotFoundError):
                self._catalog.current(reference)  # another process may have made the step
            return OutcomesReply.model_validate_json(earlier)
        calibration, judged = self._catalog.get(reference), None
        latest, groups = calibration.latest, groups_of(calibration).all
        # The sets of one that adapts depend on earlier reports, so they wait for the lock.
        read = None if latest else read_outcomes(calibration, self._predictor, request, table)
        if latest:
            calibration.fits()  # a first fit must not hold the lock

        def work(ledger: Ledger) -> str:
            nonlocal judged
            if latest and (state := other_state(ledger.connection, calibration.id, latest.step)):
                latest.advance(Adaptation.restore(calibration.model, state))
            judged = judge_outcomes(
                calibration, self._predictor, request, table, ledger.known, read
            )
            ledger.add(judged.tallies, judged.fingerprints)
            if judged.adaptation is not None:
                replace_state(ledger.connection, calibration.id, judged.adaptation.state())
            return judged.reply.model_dump_json()

        reply = self._store.write(calibration.id, groups, receipt, work)
        if latest and judged and judged.adaptation:
            latest.advance(judged.adaptation)
        return OutcomesReply.model_validate_json(reply)

    def describe(self, reference: str, query: MonitorQuery) -> Monitor:
        calibration = self._catalog.get(reference)
        return monitor.describe_outcomes(calibration, self._store.get(calibration.id), query)

    def states(self) -> dict[tuple[str, int], list[GroupState]]:
        """For each name, the version that had outcomes last."""
        return {
            (name, version): monitor.states(tallies)
            for name, (version, version_id) in self._store.watched().items()
            if (tallies := self._store.get(version_id))
        }
