"""What sets and p-values share: a result for each row, as JSON or as columns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from tiltproof.schemas.messages import dumped_cures
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.calibration.version import Version
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Integers

STATUSES = ["ok", "unbounded", "empty", "invalid"]


@dataclass
class Results(ABC):
    """The result of a row with a fault means nothing, and is never shown."""

    calibration: Version
    faults: Faults
    echoes: dict[str, str]
    """Fields of the results that repeat a column of the request, and its name."""
    notes: dict[int, str]
    """For each valid row whose result deserves doubt."""
    warnings: list[str]

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """The columns of a file, but for the echoes, status, reason and note. Infinities stay."""

    @abstractmethod
    def values(self) -> dict[str, Any]:
        """Those fields as the client gives them: NaN or None where a row has no value."""

    @abstractmethod
    def records(self) -> list[dict[str, Any]]:
        """A fresh JSON object for each row, with those fields, its status and any reason."""

    @abstractmethod
    def records_at(self, rows: Integers) -> list[dict[str, Any]]:
        """Those of a few rows alone."""

    def types(self) -> dict[str, Any]:
        """As `Sets.types`."""
        return {}

    def text_bytes(self) -> int:
        """As `Sets.text_bytes`."""
        return 0

    @property
    def alphas(self) -> list[float]:
        """The levels of the sets."""
        return []

    def about(self) -> dict[str, Any]:
        """The fields of the reply that hold for every row."""
        summary = self.calibration.summary
        return {"calibration": summary.name, "version": summary.version}

    def status_codes(self) -> Integers:
        """The place of each row's status in STATUSES."""
        return np.where(self.faults.rows, 3, 0)

    def counts(self) -> dict[str, int]:
        """How many rows have each status. An unusual status may be absent if no row has it."""
        counts = np.bincount(self.status_codes(), minlength=len(STATUSES))
        return dict(zip(STATUSES, counts.tolist(), strict=True))

    def all_reasons(self) -> dict[int, str]:
        """The reason of each row whose status is not `ok`."""
        invalid = np.flatnonzero(self.faults.rows).tolist()
        return {row: self.faults.place(row)["detail"] for row in invalid}

    def statuses(self) -> np.ndarray:
        return np.array(STATUSES, object)[self.status_codes()]

    def columns(self) -> dict[str, Any]:
        """The results by field, for the client's `shaped_like`."""
        table, columns = self.faults.table, self.values()
        if "alpha" in self.echoes:
            columns["alpha"] = table.column(self.echoes["alpha"]).numbers()
        reasons, notes = (_by_row(each, table.rows) for each in (self.all_reasons(), self.notes))
        first = {name: columns[name] for name in takewhile("cutoff".__ne__, columns)}
        return first | {"status": self.statuses(), "reason": reasons} | columns | {"note": notes}

    def reply(self) -> dict[str, Any]:
        """The JSON of the reply, built directly since a model for each row is slow."""
        results = self.records()
        for row, note in self.notes.items():
            results[row]["note"] = note
        if self.faults:
            for row in np.flatnonzero(self.faults.rows).tolist():
                reason = self.faults.place(row)["detail"]
                results[row] = dict.fromkeys(results[row]) | {"status": "invalid", "reason": reason}
        for field, name in self.echoes.items():
            for result, cell in zip(results, self.faults.table.cells(name), strict=True):
                result[field] = cell
        reply = self.about()
        reply["results"] = results
        if self.warnings:
            reply["warnings"] = self.warnings
            reply["warning_cures"] = [*map(dumped_cures, self.warnings)]
        return reply


def read_echoes(calibration: Version, request: RowsQuestion, table: Table) -> dict[str, str]:
    """Settle which columns are text, and give the fields that repeat a column."""
    table.read_as_text(calibration.text_columns)
    if request.id_column is not None and request.id_column not in calibration.findings.inputs:
        table.read_as_ids(request.id_column)
    named = ("id", request.id_column), ("alpha", calibration.model.recipe.alpha_column)
    return {field: column for field, column in named if column is not None}


def valid_notes(notes: dict[int, str], faults: Faults) -> dict[int, str]:
    if not (notes and faults):
        return notes
    invalid = faults.rows
    return {row: note for row, note in notes.items() if not invalid[row]}


def _by_row(texts: dict[int, str], rows: int) -> np.ndarray:
    cells = np.full(rows, None, object)
    cells[list(texts)] = list(texts.values())
    return cells
