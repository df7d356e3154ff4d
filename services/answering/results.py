"""The one table of results, which every operation that answers row by row gives."""

from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from tiltproof.schemas.base import id_columns
from tiltproof.schemas.prediction import RowsQuestion
from tiltproof.services.calibration.totals import notes_on_counts
from tiltproof.services.calibration.version import Version
from tiltproof.services.model.scores import Sets
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Integers

STATUSES = ["ok", "unbounded", "empty", "invalid"]
OK, UNBOUNDED, EMPTY, INVALID = range(4)


class Values(Protocol):
    """An operation's own columns, as `Sets` describes them. They are built only when written."""

    def columns(self) -> dict[str, Any]: ...
    def types(self) -> dict[str, Any]: ...
    def take(self, rows: Integers) -> Self: ...
    def text_bytes(self) -> int: ...


class Arrays(dict[str, np.ndarray]):
    """Values that are plain arrays of numbers or booleans, by the name of their field."""

    def columns(self) -> dict[str, Any]:
        return dict(self)

    def types(self) -> dict[str, Any]:
        return {}

    def take(self, rows: Integers) -> "Arrays":
        return Arrays({name: values[rows] for name, values in self.items()})

    def text_bytes(self) -> int:
        return 0


@dataclass(frozen=True)
class WithLabels:
    """Arrays beside a label for each row, or beside a number for each row and label."""

    arrays: Arrays
    labels: list[Any]
    """With `places`, what the field `label` holds. Otherwise, the keys of `probabilities`."""
    places: Integers | None = None
    probabilities: Floats | None = None

    def columns(self) -> dict[str, Any]:
        if self.probabilities is None:
            assert self.places is not None
            return self.arrays | {"label": [self.labels[place] for place in self.places.tolist()]}
        by_label = [dict(zip(self.labels, row, strict=True)) for row in self.probabilities.tolist()]
        return {"probabilities": by_label} | self.arrays

    def types(self) -> dict[str, Any]:
        return {"label": tuple(self.labels), "probabilities": dict.fromkeys(self.labels)}

    def take(self, rows: Integers) -> "WithLabels":
        places = None if self.places is None else self.places[rows]
        chances = None if self.probabilities is None else self.probabilities[rows]
        return WithLabels(self.arrays.take(rows), self.labels, places, chances)

    def text_bytes(self) -> int:
        lengths = np.array([len(str(label)) for label in self.labels])
        if self.probabilities is not None:
            return len(self.probabilities) * int(lengths.sum())
        return int(lengths[self.places].sum())


@dataclass
class ResultBlock:
    """Every row's values at one level, or at none. Those of a row with a fault mean nothing."""

    values: Values
    alpha: float | None = None
    unusual: dict[int, int] = field(default_factory=dict)
    """The status of each valid row that is not OK."""
    reasons: dict[int, str] = field(default_factory=dict)
    """For the same rows."""
    listed: str | None = None
    """In JSON, the columns are the entries of one list under this name."""


@dataclass
class Results:
    calibration: Version
    faults: Faults
    echoes: dict[str, str]
    """Fields of the results that repeat a column of the request, and its name."""
    notes: dict[int, str]
    """For each valid row whose result deserves doubt."""
    warnings: list[str]
    blocks: list[ResultBlock]
    """In the order asked."""
    about: dict[str, Any] = field(default_factory=dict)
    """The fields of the reply that hold for every row, beside the calibration's name."""
    nested: bool = False
    """Each row has a list of `sets`, with one from each block."""
    stored: Future[None] | None = None
    """With `record`: done once the records are safe."""

    def __post_init__(self) -> None:
        if self.calibration.model.recipe.total is not None:
            found = notes_on_counts(self.calibration.model, self.faults.table)
            self.notes = self.notes | valid_notes(found, self.faults)

    @property
    def alphas(self) -> list[float]:
        return [block.alpha for block in self.blocks if block.alpha is not None]

    @property
    def sets(self) -> Sets:
        """Those of a prediction at one level."""
        sets = self.blocks[0].values
        assert isinstance(sets, Sets)
        return sets

    def unusual(self) -> tuple[dict[int, int], dict[int, str]]:
        """The status and reason of each valid row that is not OK, from its largest unusual set."""
        statuses, reasons = {}, {}
        for block in sorted(self.blocks, key=lambda block: -(block.alpha or 0)):
            statuses.update(block.unusual)
            reasons.update(block.reasons)
        return statuses, reasons

    def statuses(self, block: ResultBlock | None = None) -> Integers:
        """The place in STATUSES of each row's status, or of its status in one block."""
        unusual = self.unusual()[0] if block is None else block.unusual
        codes = np.where(self.faults.rows, INVALID, OK)
        codes[list(unusual)] = list(unusual.values())
        return codes

    def reasons(self) -> dict[int, str]:
        """The reason of each row whose status is not `ok`."""
        invalid = np.flatnonzero(self.faults.rows).tolist()
        return self.unusual()[1] | {row: self.faults.place(row)["detail"] for row in invalid}

    def counts(self) -> dict[str, int]:
        """How many rows have each status. An unusual status may be absent if no row has it."""
        if not self.faults and not any(block.unusual for block in self.blocks):
            return {"ok": self.faults.table.rows}
        counts = np.bincount(self.statuses(), minlength=len(STATUSES))
        return dict(zip(STATUSES, counts.tolist(), strict=True))


def read_echoes(calibration: Version, request: RowsQuestion, table: Table) -> dict[str, str]:
    """Settle which columns are text, and give the fields that repeat a column."""
    table.read_as_text(calibration.text_columns)
    table.count_from = request.count_from
    ids = id_columns(request.id_column)
    for name in ids:
        if name not in calibration.findings.inputs:
            table.read_as_ids(name)
    named = (
        ("id", ids[0] if len(ids) == 1 else None),
        ("alpha", calibration.model.recipe.alpha_column),
    )
    return {field: column for field, column in named if column is not None}


def check_rows(faults: Faults, echoes: dict[str, str], request: RowsQuestion) -> None:
    """Refuse a wrong name or an invalid row, once the rows are read and before the work."""
    for column in [*echoes.values(), *id_columns(request.id_column)]:
        faults.table.column(column)
    if request.invalid_rows == "error":
        faults.refuse()


def valid_notes(notes: dict[int, str], faults: Faults) -> dict[int, str]:
    if not (notes and faults):
        return notes
    invalid = faults.rows
    return {row: note for row, note in notes.items() if not invalid[row]}
