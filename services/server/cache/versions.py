"""The rows and fits of stored versions, from the nearest place: memory, Redis or the database."""

from collections.abc import Callable, Hashable, Sequence

from tiltproof.services.calibration.version import CalibrationCache, Version
from tiltproof.services.common.memory import MemoryCache, Value
from tiltproof.services.fitting.fit import FittedPlan
from tiltproof.services.model.model import Fits
from tiltproof.services.server import metrics
from tiltproof.services.server.cache.shared import SharedCache
from tiltproof.services.server.names import Names, not_found
from tiltproof.services.server.storage import VersionStore
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Fit


class VersionCache(CalibrationCache):
    def __init__(self, store: VersionStore, memory: MemoryCache, shared: SharedCache) -> None:
        super().__init__(memory)
        self._store, self.shared = store, shared
        self.names = Names(store, self.forget)

    def fill(self, version_id: str, fitted: FittedPlan) -> None:
        """Keep the rows and the fit of a version that is about to be stored."""
        metrics.FIT_SECONDS.observe(fitted.fits.seconds)
        self.shared.put(version_id, repr(fitted.fits.alpha), fitted.fits.sides)
        self.memory.put((version_id, "rows"), fitted.table)
        self.memory.put((version_id, fitted.fits.alpha), fitted.fits)

    def rows(self, calibration: Version) -> Table:
        def load() -> Table:
            table = self._store.rows(calibration.id)
            if table is None:
                raise not_found(self._store, calibration.reference)
            return table

        return self.derived(calibration, "rows", load)

    def derived(self, calibration: Version, what: Hashable, build: Callable[[], Value]) -> Value:
        value = super().derived(calibration, what, build)
        self.forget_if_deleted(calibration)
        return value

    def peek_fits(self, calibration: Version, alpha: float) -> Fits | None:
        fits: Fits | None = self.memory.peek((calibration.id, alpha))
        if fits is not None:
            metrics.MEMORY_HITS.inc()
        return fits

    def find_fits(
        self, calibration: Version, what: Hashable, fit: Callable[[], Fits]
    ) -> Sequence[Fit]:
        def timed() -> Sequence[Fit]:
            fits = fit()
            metrics.FIT_SECONDS.observe(fits.seconds)
            return fits.sides

        return self.shared.get(calibration.id, repr(what), timed)

    def forget_if_deleted(self, calibration: Version) -> None:
        """A deletion may overtake the work that fills the caches."""
        if self.names.is_deleted(calibration.summary.name, calibration.summary.version):
            self.forget(calibration.id)

    def forget(self, version_id: str) -> None:
        self.memory.forget(version_id)
        self.shared.forget(version_id)
