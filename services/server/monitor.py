"""Keep the sums over reported outcomes in the database. Each version is watched by itself."""

from tiltproof.schemas.monitor import (
    GroupState,
    Monitor,
    MonitorQuery,
    OutcomesReply,
    OutcomesRequest,
)
from tiltproof.services.monitor import report
from tiltproof.services.monitor.groups import groups_of
from tiltproof.services.monitor.outcomes import judge_outcomes, read_outcomes
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.storage import Receipt
from tiltproof.services.server.storage.outcomes import Ledger, OutcomeStore
from tiltproof.services.tables import Table


class MonitorService:
    def __init__(self, store: OutcomeStore, catalog: Catalog, predictor: Predictor) -> None:
        self._store, self._catalog, self._predictor = store, catalog, predictor

    def add(
        self, reference: str, request: OutcomesRequest, table: Table, receipt: Receipt | None = None
    ) -> OutcomesReply:
        if earlier := self._store.earlier(receipt):
            return OutcomesReply.model_validate_json(earlier)
        calibration = self._catalog.get(reference)
        read = read_outcomes(calibration, self._predictor, request, table)

        def work(ledger: Ledger) -> str:
            judged = judge_outcomes(
                calibration, self._predictor, request, table, ledger.known, read
            )
            ledger.add(judged.tallies, judged.fingerprints)
            return judged.reply.model_dump_json()

        groups = groups_of(calibration).all
        return OutcomesReply.model_validate_json(
            self._store.write(calibration.id, groups, receipt, work)
        )

    def describe(self, reference: str, query: MonitorQuery) -> Monitor:
        calibration = self._catalog.get(reference)
        return report.describe_outcomes(calibration, self._store.get(calibration.id), query)

    def states(self) -> dict[tuple[str, int], list[GroupState]]:
        """For each name, the version that had outcomes last."""
        return {
            (name, version): report.states(tallies)
            for name, (version, version_id) in self._store.watched().items()
            if (tallies := self._store.get(version_id))
        }
