"""The notes on rows whose sets deserve doubt, and what is kept of the calibration to give them."""

from dataclasses import dataclass
from typing import Any

from tiltproof.services.calibration.model import Model
from tiltproof.services.conditions.summaries import shown
from tiltproof.services.doubts.ranges import Ranges
from tiltproof.services.doubts.spellings import Spellings
from tiltproof.services.expressions import column_reference
from tiltproof.services.tables import Column, Faults, Table
from tiltproof.solvers.problem import Floats


@dataclass(frozen=True)
class Notes:
    terms: Ranges
    """The linear terms, in the features that the solver takes."""
    columns: dict[str, Ranges]
    """The other number and vector columns that shape a cutoff."""
    spellings: list[Spellings]

    @classmethod
    def learn(cls, model: Model, table: Table, features: Floats | None = None) -> "Notes":
        if features is None:
            features = model.features(Faults(table))
        terms = {place: shown(text) for place, text in model.design.slopes().items()}
        names = dict.fromkeys([*model.design.compared_by_size(), *model.function_class.columns])
        matrices = {
            name: _matrix(column)
            for name in names
            if (column := table.column(name)).kind in ("number", "vector")
        }
        watched = len(terms) + sum(matrix.shape[1] for matrix in matrices.values())
        return cls(
            Ranges.learn(features, terms, watched),
            {
                name: Ranges.learn(matrix, _entries(name, table, matrix.shape[1]), watched)
                for name, matrix in matrices.items()
            },
            [
                Spellings.learn(name, levels, table.column(name))
                for name, levels in model.design.named_levels().items()
            ],
        )

    def state(self) -> dict[str, Any]:
        return {
            "terms": self.terms.state,
            "columns": {name: ranges.state for name, ranges in self.columns.items()},
            "spellings": [each.state for each in self.spellings],
        }

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Notes":
        columns = {name: Ranges(each) for name, each in state["columns"].items()}
        return cls(Ranges(state["terms"]), columns, list(map(Spellings, state["spellings"])))

    def on_rows(self, faults: Faults, features: Floats) -> dict[int, str]:
        """One note for each valid row that deserves any."""
        table, found = faults.table, self.terms.notes(features)
        for name, ranges in self.columns.items():
            cell = table.first_cell(name) if table.rows == 1 else None
            if not (isinstance(cell, int | float) and ranges.holds(cell)):
                found |= ranges.notes(_matrix(table.column(name)))
        for spellings in self.spellings:
            found |= spellings.notes(table)
        if found and faults:
            invalid = faults.rows
            return {row: note for row, note in found.items() if not invalid[row]}
        return found


def _matrix(column: Column) -> Floats:
    return column.vectors() if column.kind == "vector" else column.numbers()[:, None]


def _entries(name: str, table: Table, width: int) -> dict[int, str]:
    text = column_reference(name)
    if table.column(name).kind != "vector":
        return {0: shown(text)}
    return {place: shown(f"{text}[{place}]") for place in range(width)}
