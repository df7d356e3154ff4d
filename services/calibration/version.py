"""One version of a calibration, ready for use by the library or the server."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tiltproof.schemas.calibration import CalibrationReply, Findings, VersionSummary
from tiltproof.services.calibration.adaptation import Adaptation, Latest
from tiltproof.services.calibration.notes.rows import Notes
from tiltproof.services.calibration.totals import PARTS
from tiltproof.services.common.caller import for_everyone
from tiltproof.services.common.memory import MemoryCache, Value
from tiltproof.services.model.model import Fits, Model
from tiltproof.services.model.spread import coverage_range, expected_by_rank
from tiltproof.services.tables import Table
from tiltproof.solvers.problem import Fit

CACHE_BYTES = 1 << 30
"""With no server, one calibration may keep this much of its estimates and its other fits."""


class CalibrationCache(ABC):
    """Where calibrations get their rows, and keep what is worked out from them."""

    def __init__(self, memory: MemoryCache) -> None:
        self.memory = memory

    @abstractmethod
    def rows(self, calibration: "Version") -> Table: ...

    def derived(self, calibration: "Version", what: Hashable, build: Callable[[], Value]) -> Value:
        return self.memory.get((calibration.id, what), build)

    def peek_fits(self, calibration: "Version", alpha: float) -> Fits | None:
        fits: Fits | None = self.memory.peek((calibration.id, alpha))
        return fits

    def find_fits(
        self, calibration: "Version", what: Hashable, fit: Callable[[], Fits]
    ) -> Sequence[Fit]:
        """Fits that are not in memory. A server looks in Redis before it calls `fit`."""
        return fit().sides


class InMemory(CalibrationCache):
    """Holds one calibration's rows and its own fit for good."""

    def __init__(self, table: Table, fits: Fits) -> None:
        super().__init__(MemoryCache(CACHE_BYTES))
        self._table, self._fits = table, fits

    def rows(self, calibration: "Version") -> Table:
        return self._table

    def peek_fits(self, calibration: "Version", alpha: float) -> Fits | None:
        return self._fits if alpha == self._fits.alpha else super().peek_fits(calibration, alpha)


@dataclass(frozen=True)
class Version:
    id: str
    summary: VersionSummary
    model: Model
    findings: Findings
    notes: Notes
    cache: CalibrationCache
    latest: Latest | None = None
    """The newest step of a calibration that adapts. Nothing else in a calibration changes."""
    nbytes: int = 0

    @property
    def reference(self) -> str:
        return f"{self.summary.name}@{self.summary.version}"

    @cached_property
    def text_columns(self) -> list[str]:
        return [column.name for column in self.findings.columns if column.kind == "text"]

    @property
    def labelled_columns(self) -> list[str]:
        """The columns that a row needs both to get a set and to be judged against it."""
        counts = [PARTS] if self.model.recipe.total else []
        return list(dict.fromkeys([*self.findings.inputs, *self.model.score.columns, *counts]))

    @property
    def outcome_columns(self) -> list[str]:
        return [name for name in self.model.score.columns if name not in self.findings.inputs]

    def advance(self, adaptation: Adaptation | None) -> None:
        if self.latest is not None and adaptation is not None:
            self.latest.advance(adaptation)

    def rows(self) -> Table:
        """Those that calibrate."""
        if not self.model.leading_rows:
            return self.stored_rows()
        return self.derived("calibrating rows", lambda: self.model.calibrating(self.stored_rows()))

    def stored_rows(self) -> Table:
        return self.cache.rows(self)

    def derived(self, what: Hashable, build: Callable[[], Value]) -> Value:
        """Something that is worked out from this version once, and dropped with it."""
        return self.cache.derived(self, what, build)

    def peek(self, what: Hashable) -> Any:
        """What `derived` keeps, or None if it has yet to be worked out."""
        return self.cache.memory.peek((self.id, what))

    def peek_fits(self, alpha: float | None) -> Fits | None:
        """The fits at α, or at the calibration's own, if they are in memory."""
        return self.cache.peek_fits(self, alpha or self.summary.alpha)

    def fits(self, alpha: float | None = None, split: bool = False) -> Fits:
        """The fits at α, or at the calibration's own, made on first use."""
        if not split and (fits := self.peek_fits(alpha)):
            return fits
        level = alpha or self.summary.alpha
        what = ("split", level) if split else level

        def fit() -> Fits:
            model = self.model.split() if split else self.model
            # Callers with a short timeout would otherwise never get the calibration's own fit.
            with for_everyone() if what == self.summary.alpha else nullcontext():
                return model.fit(model.problems(self.rows(), level), level)

        return self.derived(what, lambda: Fits(level, tuple(self.cache.find_fits(self, what, fit))))

    def about(self, alpha: float | None = None) -> dict[str, Any]:
        """The fields that name this version in a reply."""
        summary = self.summary
        return {
            "calibration": summary.name,
            "version": summary.version,
            "alpha": alpha or summary.alpha,
        }

    def reply(self) -> CalibrationReply:
        score, source, adapted = self.model.score, self.model.source, None
        likely = self._coverage_range()
        guarantee = source.guarantee(likely)
        if self.latest is not None:
            adapted = self.latest.adaptation.describe(guarantee.statement)
        return CalibrationReply(
            **dict(self.model.recipe) | dict(self.summary) | dict(self.findings) | self._sent(),
            guarantee=guarantee,
            coverage_range=likely,
            can=source.can,
            outputs=list(score.outputs),
            adapted=adapted,
            outcomes=self.outcome_columns,
        )

    def _sent(self) -> dict[str, Any]:
        """For totals, a caller sends the columns that tell them apart, and no count of parts."""
        if (total := self.model.recipe.total) is None:
            return {}
        read = [name for name in self.findings.inputs if name != PARTS]
        return {"inputs": list(dict.fromkeys([*total.by, *read]))}

    def _coverage_range(self) -> list[float] | None:
        model, findings = self.model, self.findings
        if model.recipe.adapt is not None:
            return None
        expected, sides = findings.expected_coverage, len(model.score.sides)
        if expected is None:  # an earlier release stored this version
            expected = expected_by_rank(findings.rows, 1 - self.summary.alpha / sides, sides)
        return coverage_range(expected, findings.effective_rows or findings.rows)
