"""The notes on rows whose sets deserve doubt, and what is kept of the calibration to give them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tiltproof.services.calibration.notes.label_mix import count_likeliest
from tiltproof.services.calibration.notes.ranges import Ranges
from tiltproof.services.calibration.notes.spellings import Spellings
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.conditions.summaries import shown
from tiltproof.services.model.expressions import column_reference
from tiltproof.services.model.model import Model
from tiltproof.services.model.packing import UNPACKED, Packing
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats

PERIOD_MARGIN = 0.01
"""A date is outside the calibration's period once it is this share of the period beyond an end."""


@dataclass(frozen=True)
class Notes:
    terms: Ranges
    """The linear terms, in the features that the solver takes."""
    names: list[str]
    numbers: Ranges
    """The other number columns that shape a set, side by side in the order of `names`."""
    complete: list[int]
    """The places of those that may be missing without an error, and never were."""
    vectors: dict[str, Ranges]
    spellings: list[Spellings]
    periods: dict[str, list[float]]
    """The first and the last second of each date column that was learned from."""
    likeliest: list[int]
    """For each label of a classifier, the rows on which it was the likeliest."""

    @classmethod
    def learn(cls, model: Model, table: Table, features: Floats | None = None) -> "Notes":
        if features is None:
            features = model.features(Faults(table))
        terms = {place: shown(text) for place, text in model.design.slopes().items()}
        read = [*model.design.compared_by_size(), *model.function_class.columns]
        levels, complete, dates = model.design.named_levels(), [], {}
        if model.learner and model.learner.shapes:
            learned = model.learner.named_levels()
            read += [n for n in (*model.score.inputs, *model.learner.columns) if n not in learned]
            levels = {n: levels.get(n, []) + learned.get(n, []) for n in levels | learned}
            complete = model.learner.complete_numbers()
            dates = {name: table.column(name).dates() for name in model.learner.dates()}
        kinds = {name: table.column(name).kind for name in read}
        names = [name for name in kinds if kinds[name] == "number"]
        vectors = {name: table.column(name).vectors() for name in kinds if kinds[name] == "vector"}
        numbers = table.numbers(names).reshape(len(names), table.rows).T
        watched = len(terms) + len(names) + sum(each.shape[1] for each in vectors.values())
        return cls(
            Ranges.learn(features, terms, watched, model.packing),
            names,
            Ranges.learn(
                numbers, dict(enumerate(shown(column_reference(n)) for n in names)), watched
            ),
            [i for i, n in enumerate(names) if n in complete and np.isfinite(numbers[:, i]).all()],
            {
                name: Ranges.learn(matrix, _entries(name, matrix.shape[1]), watched)
                for name, matrix in vectors.items()
            },
            [Spellings.learn(name, named, table.column(name)) for name, named in levels.items()],
            {name: _period(each) for name, each in dates.items() if np.isfinite(each).any()},
            count_likeliest(model.score, table),
        )

    def state(self) -> dict[str, Any]:
        return {
            "terms": self.terms.state,
            "names": self.names,
            "numbers": self.numbers.state,
            "complete": self.complete,
            "vectors": {name: ranges.state for name, ranges in self.vectors.items()},
            "spellings": [each.state for each in self.spellings],
            "periods": self.periods,
            "likeliest": self.likeliest,
        }

    @classmethod
    def restore(cls, state: dict[str, Any], packing: Packing = UNPACKED) -> "Notes":
        return cls(
            Ranges(state["terms"], packing),
            state["names"],
            Ranges(state["numbers"]),
            state["complete"],
            {name: Ranges(each) for name, each in state["vectors"].items()},
            list(map(Spellings, state["spellings"])),
            state.get("periods", {}),
            state.get("likeliest", []),
        )

    def on_rows(self, table: Table, features: Floats) -> dict[int, str]:
        """A note for each doubtful row. One about a spelling wins over one about a number."""
        return self._on_dates(table) | self._on_numbers(table, features) | self.on_spellings(table)

    def _on_dates(self, table: Table) -> dict[int, str]:
        """Trees can learn how one week differed from the next, which no later row benefits from."""
        found: dict[int, str] = {}
        for name, (first, last) in self.periods.items():
            dates, margin = table.column(name).dates(), PERIOD_MARGIN * (last - first)
            if np.count_nonzero(outside := (dates < first - margin) | (dates > last + margin)):
                found |= dict.fromkeys(np.flatnonzero(outside).tolist(), _date_note(name))
        return found

    def _on_numbers(self, table: Table, features: Floats) -> dict[int, str]:
        """A note for each row with a number that is far out, or missing."""
        found = self.terms.notes(features)
        if self.names and not self._is_one_ordinary_row(table):
            numbers = table.numbers(self.names)
            if self.complete and np.count_nonzero(gaps := np.isnan(numbers)):
                for place in self.complete:
                    found |= dict.fromkeys(
                        np.flatnonzero(gaps[place]).tolist(), _gap_note(self.names[place])
                    )
            found |= self.numbers.notes(numbers.T)
        for name, ranges in self.vectors.items():
            found |= ranges.notes(table.column(name).vectors())
        return found

    def on_spellings(self, table: Table) -> dict[int, str]:
        found: dict[int, str] = {}
        for spellings in self.spellings:
            found |= spellings.notes(table)
        return found

    def _is_one_ordinary_row(self, table: Table) -> bool:
        return table.rows == 1 and self.numbers.holds(map(table.first_cell, self.names))


def _period(seconds: Floats) -> list[float]:
    return [float(np.nanmin(seconds)), float(np.nanmax(seconds))]


def _date_note(name: str) -> str:
    return (
        f"The date in {quoted(name)} is outside the calibration's period. What was learned from "
        "that column may not hold here, so the set may be too narrow. Leave the column out of "
        "learning, or let the sets adapt over time."
    )


def _gap_note(name: str) -> str:
    return (
        f"The column {quoted(name)} has no number here, though it always had one in the "
        "calibration, so a typical value stands in for it. Fill it in."
    )


def _entries(name: str, width: int) -> dict[int, str]:
    return {place: shown(f"{column_reference(name)}[{place}]") for place in range(width)}
