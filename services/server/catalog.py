"""Add, publish, find, list and delete the stored calibrations by name."""

import orjson

from tiltproof.schemas.calibration import CalibrationDetail, CalibrationPage, Findings
from tiltproof.services.calibration.notes.rows import Notes
from tiltproof.services.calibration.version import Version
from tiltproof.services.common.errors import NotFoundError, UnavailableError
from tiltproof.services.fitting.fit import FittedPlan
from tiltproof.services.fitting.revisions import with_rows_looked_at
from tiltproof.services.model.model import Model
from tiltproof.services.server.cache.versions import VersionCache
from tiltproof.services.server.names import not_found, parse_reference
from tiltproof.services.server.steps import StepWatcher
from tiltproof.services.server.storage import Claim, Contents, Receipt, Record, VersionStore

OBJECT_BYTES_PER_JSON_BYTE = 10
"""Roughly what parsed JSON weighs in memory."""


class Catalog:
    def __init__(self, store: VersionStore, cache: VersionCache, steps: StepWatcher) -> None:
        self._store, self._cache, self._memory = store, cache, cache.memory
        self.names, self.steps = cache.names, steps

    def add(
        self,
        name: str,
        version_id: str,
        fitted: FittedPlan,
        job: Claim | None = None,
        base: int | None = None,
        publish: bool = True,
    ) -> Version:
        """Commit a fitted plan as the name's next version. `base` is the one that it extends."""
        contents = Contents(
            id=version_id,
            seed=fitted.model.seed,
            recipe=fitted.model.recipe.model_dump(mode="json"),
            learned=fitted.model.learned() | {"notes": fitted.notes.state()},
            findings=fitted.findings.model_dump(mode="json"),
        )
        state = fitted.adaptation.state() if fitted.adaptation else None
        # The fit is cached first, so that no replica sees the version and has to fit it.
        self._cache.fill(version_id, fitted)
        try:
            calibration = self._open(
                self._store.add(name, contents, fitted.table, job, state, base, publish)
            )
        except BaseException:
            self._cache.forget(version_id)
            self._cache.shared.tidy()
            raise
        self._memory.put((version_id, "calibration"), calibration)
        self.note_change(name)
        self._cache.forget_if_deleted(calibration)
        return calibration

    def serve(self, version: Version) -> None:
        """Make the version's name mean it."""
        if not self._store.publish(version.summary.name, version.id):
            raise not_found(self._store, version.reference)
        self.note_change(version.summary.name)

    def sibling(self, name: str, which: int | str) -> Version:
        """A version of the name, by its number or its id."""
        if isinstance(which, int):
            return self.get(f"{name}@{which}")
        if which not in self.names.numbers(name):
            self.names.reload(name)
        if (number := self.names.numbers(name).get(which)) is None:
            raise NotFoundError("A version was deleted just now. Send the request again.")
        return self.get(f"{name}@{number}")

    def any_version(self, reference: str) -> Version:
        """As `get`, just now, but a name of which no version is published gives its newest."""
        name, version = parse_reference(reference)
        self.names.reload(name)
        numbers = self.names.numbers(name).values()
        if version is None and numbers and self.names.peek(name, None) is None:
            reference = f"{name}@{max(numbers)}"
        return self.get(reference)

    def note_change(self, name: str) -> None:
        """Make a committed change show here at once."""
        try:
            self.names.reload(name)
        except UnavailableError:
            self.names.doubt(name)

    def peek(self, reference: str) -> Version | None:
        """The calibration, if it can be had without the database."""
        version_id = self.names.peek(*parse_reference(reference))
        calibration: Version | None = self._memory.peek((version_id or "", "calibration"))
        return calibration

    def get(self, reference: str) -> Version:
        """The calibration that `name` or `name@version` means."""
        if calibration := self.peek(reference):
            return calibration
        name, version = parse_reference(reference)
        self.names.reload(name)
        version_id = self.names.peek(name, version)
        if version_id is None:
            raise not_found(self._store, reference)

        def load() -> Version:
            record = self._store.record(version_id)
            if record is None:
                raise not_found(self._store, reference)
            return self._open(record)

        calibration = self._memory.get((version_id, "calibration"), load)
        self._cache.forget_if_deleted(calibration)
        return calibration

    def current(self, reference: str) -> Version:
        """As `get`, after asking the database what the name means, and its step, just now."""
        self.names.reload(parse_reference(reference)[0])
        calibration = self.get(reference)
        if calibration.latest is not None:
            self.steps.refresh(calibration.id, calibration.model, calibration.latest)
        return calibration

    def describe(self, reference: str) -> CalibrationDetail:
        calibration = self.current(reference)
        name = calibration.summary.name
        return CalibrationDetail(
            **dict(calibration.reply()),
            versions=self._store.versions(name),
            published=self.names.numbers(name).get(self.names.peek(name, None) or ""),
        )

    def page(self, limit: int, offset: int) -> CalibrationPage:
        page, total = self._store.page(limit, offset)
        following = offset + limit if offset + limit < total else None
        return CalibrationPage(calibrations=page, total=total, next_offset=following)

    def delete(self, reference: str, receipt: Receipt | None = None) -> None:
        """Delete the pinned version, or every version of the name."""
        name, version = parse_reference(reference)
        self.names.reload(name)  # so that the ids which go are known, and leave the caches
        if not self._store.delete(name, version, receipt):
            raise not_found(self._store, reference)
        self.note_change(name)
        self._cache.shared.tidy()

    def _open(self, record: Record) -> Version:
        stored = record.contents
        findings = Findings.model_validate(stored.findings)
        model = Model.restore(stored.recipe, stored.seed, stored.learned)
        model = with_rows_looked_at(model, findings.warnings, findings.rows)
        if "notes" in stored.learned:
            notes = Notes.restore(stored.learned["notes"], model.packing)
        elif rows := self._store.rows(stored.id):  # a release without notes stored this version
            notes = Notes.learn(model, rows)
        else:
            raise not_found(self._store, f"{record.summary.name}@{record.summary.version}")
        return Version(
            stored.id,
            record.summary,
            model,
            findings,
            notes,
            self._cache,
            self.steps.open(stored.id, model) if model.recipe.adapt else None,
            OBJECT_BYTES_PER_JSON_BYTE * len(orjson.dumps(stored)),
        )
