"""One stored version, ready for use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import orjson

from tiltproof.schemas.calibration import CalibrationReply, Findings, VersionSummary
from tiltproof.services.calibration.model import Model
from tiltproof.services.server.storage import Record

OBJECT_BYTES_PER_JSON_BYTE = 10
"""Roughly what parsed JSON weighs in memory."""


@dataclass(frozen=True)
class Calibration:
    id: str
    summary: VersionSummary
    model: Model
    findings: Findings
    nbytes: int

    @classmethod
    def from_record(cls, record: Record) -> "Calibration":
        stored = record.contents
        return cls(
            stored.id,
            record.summary,
            Model.restore(stored.recipe, stored.seed, stored.learned),
            Findings.model_validate(stored.findings),
            OBJECT_BYTES_PER_JSON_BYTE * len(orjson.dumps(stored)),
        )

    @property
    def reference(self) -> str:
        return f"{self.summary.name}@{self.summary.version}"

    @cached_property
    def text_columns(self) -> list[str]:
        return [column.name for column in self.findings.columns if column.kind == "text"]

    def about(self, alpha: float | None = None) -> dict[str, Any]:
        """The fields that name this version in a reply."""
        summary = self.summary
        return {
            "calibration": summary.name,
            "version": summary.version,
            "alpha": alpha or summary.alpha,
        }

    def reply(self) -> CalibrationReply:
        return CalibrationReply(
            **dict(self.model.recipe) | dict(self.summary) | dict(self.findings)
        )
