"""The stored calibrations by name, with their rows and fits from the nearest cache."""

from collections.abc import Callable, Hashable, Sequence

from tiltproof.schemas.calibration import CalibrationDetail, CalibrationPage
from tiltproof.services.calibration.calibration import Calibration
from tiltproof.services.calibration.fitting import FittedPlan
from tiltproof.services.calibration.model import Fits
from tiltproof.services.errors import (
    COMPARED_NAMES,
    NotFoundError,
    UnavailableError,
    quoted,
    suggestion,
)
from tiltproof.services.memory import MemoryCache, Value
from tiltproof.services.server import metrics
from tiltproof.services.server.cache import SharedCache
from tiltproof.services.server.names import Names, parse_reference
from tiltproof.services.server.storage import Claim, Contents, Receipt, VersionStore
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Fit


class Catalog:
    def __init__(self, store: VersionStore, memory: MemoryCache, shared: SharedCache) -> None:
        self._store, self._memory, self._shared = store, memory, shared
        self.names = Names(store, self._forget)

    def publish(
        self, name: str, version_id: str, fitted: FittedPlan, job: Claim | None = None
    ) -> Calibration:
        """Commit a fitted plan as the name's next version."""
        contents = Contents(
            id=version_id,
            seed=fitted.model.seed,
            recipe=fitted.model.recipe.model_dump(mode="json"),
            learned=fitted.model.learned(),
            findings=fitted.findings.model_dump(mode="json"),
        )
        # The fit is cached first, so that no replica sees the version and has to fit it.
        self._shared.put(version_id, repr(fitted.fits.alpha), fitted.fits.sides)
        self._memory.put((version_id, "rows"), fitted.table)
        self._memory.put((version_id, fitted.fits.alpha), fitted.fits)
        try:
            calibration = Calibration.from_record(
                self._store.add(name, contents, fitted.table, job)
            )
        except BaseException:
            self._forget(version_id)
            self._shared.tidy()
            raise
        self._memory.put((version_id, "calibration"), calibration)
        self.note_change(name)
        self._forget_if_deleted(calibration)
        return calibration

    def note_change(self, name: str) -> None:
        """Make a committed change show here at once."""
        try:
            self.names.reload(name)
        except UnavailableError:
            self.names.doubt(name)

    def peek(self, reference: str) -> Calibration | None:
        """The calibration, if it can be had without the database."""
        version_id = self.names.peek(*parse_reference(reference))
        calibration: Calibration | None = self._memory.peek((version_id or "", "calibration"))
        return calibration

    def get(self, reference: str) -> Calibration:
        """The calibration that `name` or `name@version` means."""
        if calibration := self.peek(reference):
            return calibration
        name, version = parse_reference(reference)
        self.names.reload(name)
        version_id = self.names.peek(name, version)
        if version_id is None:
            raise self._not_found(reference)

        def load() -> Calibration:
            record = self._store.record(version_id)
            if record is None:
                raise self._not_found(reference)
            return Calibration.from_record(record)

        calibration = self._memory.get((version_id, "calibration"), load)
        self._forget_if_deleted(calibration)
        return calibration

    def current(self, reference: str) -> Calibration:
        """As `get`, after asking the database what the name means just now."""
        self.names.reload(parse_reference(reference)[0])
        return self.get(reference)

    def derived(
        self, calibration: Calibration, what: Hashable, build: Callable[[], Value]
    ) -> Value:
        """Something that is worked out from a version once, and dropped with it."""
        value = self._memory.get((calibration.id, what), build)
        self._forget_if_deleted(calibration)
        return value

    def rows(self, calibration: Calibration) -> Table:
        def load() -> Table:
            table = self._store.rows(calibration.id)
            if table is None:
                raise self._not_found(calibration.reference)
            return table

        return self.derived(calibration, "rows", load)

    def peek_fits(self, calibration: Calibration, alpha: float | None) -> Fits | None:
        """The fits at α, or at the calibration's own, if they are in memory."""
        fits: Fits | None = self._memory.peek((calibration.id, alpha or calibration.summary.alpha))
        if fits is not None:
            metrics.MEMORY_HITS.inc()
        return fits

    def fits(self, calibration: Calibration, alpha: float | None, split: bool = False) -> Fits:
        """The fits at α, or at the calibration's own, made on first use."""
        if not split and (fits := self.peek_fits(calibration, alpha)):
            return fits
        level = alpha or calibration.summary.alpha
        what = ("split", level) if split else level

        def fit() -> Sequence[Fit]:
            model = calibration.model.split() if split else calibration.model
            return model.fit(model.problems(self.rows(calibration), level), level).sides

        return self.derived(
            calibration,
            what,
            lambda: Fits(level, self._shared.get(calibration.id, repr(what), fit)),
        )

    def describe(self, reference: str) -> CalibrationDetail:
        calibration = self.current(reference)
        versions = self._store.versions(calibration.summary.name)
        return CalibrationDetail(**dict(calibration.reply()), versions=versions)

    def page(self, limit: int, offset: int) -> CalibrationPage:
        page, total = self._store.page(limit, offset)
        following = offset + limit if offset + limit < total else None
        return CalibrationPage(calibrations=page, total=total, next_offset=following)

    def delete(self, reference: str, receipt: Receipt | None = None) -> None:
        """Delete the pinned version, or every version of the name."""
        name, version = parse_reference(reference)
        self.names.reload(name)  # so that the ids which go are known, and leave the caches
        if not self._store.delete(name, version, receipt):
            raise self._not_found(reference)
        self.note_change(name)
        self._shared.tidy()

    def _forget_if_deleted(self, calibration: Calibration) -> None:
        """A deletion may overtake the work that fills the caches."""
        if self.names.is_deleted(calibration.summary.name, calibration.summary.version):
            self._forget(calibration.id)

    def _forget(self, version_id: str) -> None:
        self._memory.forget(version_id)
        self._shared.forget(version_id)

    def _not_found(self, reference: str) -> NotFoundError:
        name, version = parse_reference(reference)
        if known := self._store.versions(name):
            numbers = ", ".join(str(each.version) for each in known[-10:])
            return NotFoundError(
                f"Calibration {quoted(name)} has no version {version}. Its latest are {numbers}."
            )
        others = [each.name for each in self._store.page(COMPARED_NAMES, 0)[0]]
        cure = suggestion(name, others) if others else "Make one with POST /calibrate."
        return NotFoundError(f"There is no calibration named {quoted(name)}. {cure}")
