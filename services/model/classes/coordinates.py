"""The coordinates that a penalised class is a function of."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tiltproof.services.common.errors import InvalidError, quoted
from tiltproof.services.model.expressions import Axis
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

LARGEST = 1e15
"""Leaves a kernel room for its powers."""


@dataclass(frozen=True)
class Coordinates:
    widths: dict[str, int | None]
    """The length of each vector column, and None for a number column."""
    centres: list[float] | None = None
    deviations: list[float] | None = None

    @classmethod
    def of(cls, names: Sequence[str], table: Table) -> "Coordinates":
        widths: dict[str, int | None] = {}
        for place, name in enumerate(names):
            column, pointer = table.column(name), f"/smooth/columns/{place}"
            if name in widths:
                raise InvalidError.at(pointer, f"smooth names {quoted(name)} twice. Remove one.")
            if column.kind in ("text", "date"):
                raise InvalidError.at(
                    pointer,
                    f"smooth needs numbers, and the column {quoted(name)} holds text or dates. "
                    "Make it a condition instead.",
                )
            widths[name] = column.vectors().shape[1] if column.kind == "vector" else None
        return cls(widths)

    @property
    def axes(self) -> list[Axis]:
        return [(name, place) for name, width in self.widths.items() for place in range(width or 1)]

    def standardized(self, table: Table) -> "Coordinates":
        points = self.read(Faults(table))
        deviations = np.where(np.ptp(points, axis=0) > 0, points.std(axis=0), 1.0)
        deviations[deviations == 0] = 1.0
        return Coordinates(self.widths, points.mean(axis=0).tolist(), deviations.tolist())

    def read(self, faults: Faults) -> Floats:
        """(rows, axes). Faulty rows are marked, and their coordinates are harmless."""
        points = np.empty((faults.table.rows, len(self.axes)))
        start = 0
        for name, width in self.widths.items():
            part = slice(start, start := start + (width or 1))
            block = points[:, part]
            block[:] = faults.vectors(name, width) if width else faults.numbers(name)[:, None]
            if self.centres is not None and self.deviations is not None:
                with np.errstate(over="ignore"):
                    block -= self.centres[part]
                    block /= self.deviations[part]
            huge = np.asarray((np.abs(block) > LARGEST).any(axis=1))
            faults.add(huge, name, lambda _: f"it is beyond ±{LARGEST:g}. Change the units.")
            block[huge] = 0.0
        return points
