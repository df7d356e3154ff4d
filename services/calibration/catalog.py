"""The stored calibrations by name, with their rows and fits cached in the process."""

import re
import time
import uuid

from schemas.calibration import CalibrationDetail, CalibrationPage
from services.cache import MemoryCache
from services.calibration.calibration import Calibration
from services.calibration.draft import Draft
from services.calibration.model import Fits, Model
from services.errors import COMPARED_NAMES, NotFoundError, quoted, suggestion
from services.storage import Contents, VersionStore
from services.tables import Table

TRUST_SECONDS = 0.5
"""How long a name is taken to mean the same version, since another process may change it."""

_REFERENCE = re.compile(r"(?P<name>[^@\x00]+)(?:@(?P<version>[0-9]{1,9}))?")


class Catalog:
    def __init__(self, store: VersionStore, cache: MemoryCache) -> None:
        self._store = store
        self._cache = cache
        self._resolved: dict[str, tuple[str, float]] = {}

    def publish(self, name: str, draft: Draft) -> Calibration:
        """Commit a draft as the name's next version."""
        contents = Contents(
            id=uuid.uuid4().hex,
            seed=draft.model.seed,
            recipe=draft.model.recipe.model_dump(mode="json"),
            learned=draft.model.learned(),
            findings=draft.findings.model_dump(mode="json"),
        )
        calibration = Calibration.from_record(self._store.add(name, contents, draft.table))
        self._cache.put((contents.id, "rows"), draft.table)
        self._cache.put((contents.id, "calibration"), calibration)
        self._cache.put((contents.id, draft.fits.alpha), draft.fits)
        self._resolved = {}
        return calibration

    def peek(self, reference: str) -> Calibration | None:
        """The calibration, if it can be had without the database."""
        resolved = self._resolved.get(reference)
        if resolved is None or time.monotonic() > resolved[1]:
            return None
        calibration: Calibration | None = self._cache.peek((resolved[0], "calibration"))
        return calibration

    def get(self, reference: str) -> Calibration:
        """The calibration that `name` or `name@version` means."""
        if calibration := self.peek(reference):
            return calibration
        # A write replaces the dictionary, so what was read before it is never kept after it.
        resolved, expiry = self._resolved, time.monotonic() + TRUST_SECONDS
        version_id = self._store.find(*_parse(reference))
        if version_id is None:
            resolved.pop(reference, None)
            raise self._not_found(reference)
        resolved[reference] = (version_id, expiry)

        def load() -> Calibration:
            record = self._store.record(version_id)
            if record is None:
                raise self._not_found(reference)
            return Calibration.from_record(record)

        return self._cache.get((version_id, "calibration"), load)

    def rows(self, calibration: Calibration) -> Table:
        def load() -> Table:
            table = self._store.rows(calibration.id)
            if table is None:
                raise self._not_found(f"{calibration.summary.name}@{calibration.summary.version}")
            return table

        return self._cache.get((calibration.id, "rows"), load)

    def peek_fits(self, calibration: Calibration, alpha: float | None) -> Fits | None:
        """The fits at α, or at the calibration's own, if they are in memory."""
        fits: Fits | None = self._cache.peek((calibration.id, alpha or calibration.summary.alpha))
        return fits

    def fits(self, calibration: Calibration, alpha: float | None) -> Fits:
        """The fits at α, or at the calibration's own, made on first use."""
        alpha = alpha or calibration.summary.alpha
        return self._cache.get(
            (calibration.id, alpha), lambda: self._fit(calibration, calibration.model, alpha)
        )

    def split_fits(self, calibration: Calibration, alpha: float | None) -> Fits:
        """The same for `Model.split`."""
        alpha = alpha or calibration.summary.alpha
        return self._cache.get(
            (calibration.id, ("split", alpha)),
            lambda: self._fit(calibration, calibration.model.split(), alpha),
        )

    def _fit(self, calibration: Calibration, model: Model, alpha: float) -> Fits:
        return model.fit(model.problems(self.rows(calibration), alpha), alpha)

    def describe(self, reference: str) -> CalibrationDetail:
        calibration = self.get(reference)
        versions = self._store.versions(calibration.summary.name)
        return CalibrationDetail(**dict(calibration.reply()), versions=versions)

    def page(self, limit: int, offset: int) -> CalibrationPage:
        page, total = self._store.page(limit, offset)
        following = offset + limit if offset + limit < total else None
        return CalibrationPage(calibrations=page, total=total, next_offset=following)

    def delete(self, reference: str) -> None:
        """Delete the pinned version, or every version of the name."""
        deleted = self._store.delete(*_parse(reference))
        if not deleted:
            raise self._not_found(reference)
        self._resolved = {}
        for version_id in deleted:
            self._cache.forget(version_id)

    def _not_found(self, reference: str) -> NotFoundError:
        name, version = _parse(reference)
        if known := self._store.versions(name):
            numbers = ", ".join(str(each.version) for each in known[-10:])
            return NotFoundError(
                f"Calibration {quoted(name)} has no version {version}. Its latest are {numbers}."
            )
        others = [each.name for each in self._store.page(COMPARED_NAMES, 0)[0]]
        cure = suggestion(name, others) if others else "Make one with POST /calibrate."
        return NotFoundError(f"There is no calibration named {quoted(name)}. {cure}")


def _parse(reference: str) -> tuple[str, int | None]:
    parts = _REFERENCE.fullmatch(reference)
    if parts is None:
        raise NotFoundError(
            f"{quoted(reference)} names no calibration. Write a name, or name@2 for a version."
        )
    return parts["name"], None if parts["version"] is None else int(parts["version"])
