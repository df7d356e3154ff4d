"""Keep the sums over reported outcomes in the database. Each version is watched by itself."""

from tiltproof.schemas.monitor import (
    GroupState,
    Monitor,
    MonitorQuery,
    OutcomesReply,
    OutcomesRequest,
)
from tiltproof.services.monitor import report
from tiltproof.services.monitor.outcomes import describe_outcomes, tally_outcomes
from tiltproof.services.prediction.predictor import Predictor
from tiltproof.services.server.catalog import Catalog
from tiltproof.services.server.storage import Receipt
from tiltproof.services.server.storage.outcomes import OutcomeStore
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
        reply, new = tally_outcomes(calibration, self._predictor, request, table)
        return OutcomesReply.model_validate_json(
            self._store.add(calibration.id, new, receipt, reply.model_dump_json())
        )

    def describe(self, reference: str, query: MonitorQuery) -> Monitor:
        calibration = self._catalog.get(reference)
        return describe_outcomes(calibration, self._store.get(calibration.id), query)

    def states(self) -> dict[tuple[str, int], list[GroupState]]:
        """For each name, the version that had outcomes last."""
        return {
            (name, version): report.states(tallies)
            for name, (version, version_id) in self._store.watched().items()
            if (tallies := self._store.get(version_id))
        }
