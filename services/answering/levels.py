"""The results of a request for several levels."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from tiltproof.services.answering.predict import Prediction
from tiltproof.services.answering.results import STATUSES, Results
from tiltproof.solvers.problem import Integers


@dataclass
class NestedSets(Results):
    """A row is `unbounded` if any of its sets is, or else `empty` if any is."""

    levels: list[Prediction]
    """In the order asked."""

    @classmethod
    def of(cls, predictions: list[Prediction], alphas: list[float]) -> Self:
        one, found = predictions[0], {each.alpha: each for each in predictions}
        levels = [found[alpha] for alpha in alphas]
        return cls(one.calibration, one.faults, one.echoes, one.notes, one.warnings, levels)

    @property
    def alphas(self) -> list[float]:
        return [level.alpha for level in self.levels]

    def about(self) -> dict[str, Any]:
        about = self.levels[0].about() | {"alphas": self.alphas}
        del about["alpha"]
        return about

    def status_codes(self) -> Integers:
        if not (self.faults or any(level.reasons for level in self.levels)):
            return np.zeros(self.faults.table.rows, np.int64)
        codes = np.array([level.status_codes() for level in self.levels])
        return np.where((codes == 1).any(axis=0), 1, codes.max(axis=0))

    def all_reasons(self) -> dict[int, str]:
        return self._reasons() | super().all_reasons()

    def fields(self) -> dict[str, Any]:
        return self._side_by_side(
            [{"status": level.statuses().tolist()} | level.fields() for level in self.levels]
        )

    def types(self) -> dict[str, Any]:
        return self._side_by_side([level.types() for level in self.levels])

    def text_bytes(self) -> int:
        return sum(level.text_bytes() for level in self.levels)

    def values(self) -> dict[str, Any]:
        return {"sets": {level.alpha: _columns(level) for level in self.levels}}

    def records(self) -> list[dict[str, Any]]:
        by_level = [level.records() for level in self.levels]
        for level, sets in zip(self.levels, by_level, strict=True):
            alpha = level.alpha
            for each in sets:
                each["alpha"] = alpha
        results: list[dict[str, Any]] = [
            {"status": STATUSES[code], "sets": sets}
            for code, sets in zip(
                self.status_codes().tolist(), zip(*by_level, strict=True), strict=True
            )
        ]
        for row, reason in self._reasons().items():
            results[row]["reason"] = reason
        return results

    def records_at(self, rows: Integers) -> list[dict[str, Any]]:
        by_level = [
            [each | {"alpha": level.alpha} for each in level.records_at(rows)]
            for level in self.levels
        ]
        codes, reasons = self.status_codes(), self._reasons()
        return [
            {"status": STATUSES[codes[row]], "sets": sets, "reason": reasons.get(row)}
            for row, *sets in zip(rows.tolist(), *by_level, strict=True)
        ]

    def _reasons(self) -> dict[int, str]:
        """That of a row's largest unusual set, which is the one that gives the row its status."""
        levels = sorted(self.levels, key=lambda level: -level.alpha)
        return {row: reason for level in levels for row, reason in level.reasons.items()}

    def _side_by_side(self, by_level: list[dict[str, Any]]) -> dict[str, Any]:
        return {
            f"{name}_{level.alpha!r}": value
            for level, fields in zip(self.levels, by_level, strict=True)
            for name, value in fields.items()
        }


def _columns(level: Prediction) -> dict[str, Any]:
    return {name: each for name, each in level.columns().items() if name not in ("reason", "note")}
