"""Keep this process's adaptive calibrations at the step that the database has."""

import threading
from weakref import WeakKeyDictionary

from tiltproof.services.calibration.adaptation import Adaptation, Latest
from tiltproof.services.common.errors import NotFoundError
from tiltproof.services.model.model import Model
from tiltproof.services.server.storage.adaptations import AdaptationStore


class StepWatcher:
    """A calibration is watched for as long as the cache, or a request, holds it."""

    def __init__(self, store: AdaptationStore) -> None:
        self._store, self._lock = store, threading.Lock()
        self._watched: WeakKeyDictionary[Latest, tuple[str, Model]] = WeakKeyDictionary()

    def open(self, version_id: str, model: Model) -> Latest:
        """Two copies of one version share their step, so neither can lag behind a report."""
        state = self._store.other_state(version_id, -1)
        if state is None:
            raise NotFoundError("The calibration was deleted just now. Make it again.")
        adaptation = Adaptation.restore(model, state)
        with self._lock:
            shared = (each for each, (known, _) in self._watched.items() if known == version_id)
            latest = next(shared, None) or Latest(adaptation)
            self._watched[latest] = version_id, model
        latest.advance(adaptation)
        return latest

    def catch_up(self) -> None:
        with self._lock:
            watched = list(self._watched.items())
        revisions = self._store.revisions([version_id for _, (version_id, _) in watched])
        for latest, (version_id, model) in watched:
            if revisions.get(version_id, 0) > latest.revision:
                self.refresh(version_id, model, latest)

    def refresh(self, version_id: str, model: Model, latest: Latest) -> None:
        if state := self._store.other_state(version_id, latest.revision):
            latest.advance(Adaptation.restore(model, state))
