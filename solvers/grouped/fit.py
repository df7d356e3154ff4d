"""A fitted class of one large category and some other terms, and the ways to ask it things."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.grouped.batch import answer_batch
from tiltproof.solvers.grouped.coverage import covered_rows
from tiltproof.solvers.grouped.ordered import OrderedFit, checked, fit_ordered
from tiltproof.solvers.grouped.polish import answer_carefully, optimal_tableau
from tiltproof.solvers.grouped.rows import GroupedRows, Placing, arrange, place_grouped
from tiltproof.solvers.grouped.start import starting_basis
from tiltproof.solvers.grouped.tableau import INVERSE, RESIDUAL, GroupedTableau, row_shares
from tiltproof.solvers.interpret import stop_interpreting
from tiltproof.solvers.linear.fit import native_problem
from tiltproof.solvers.linear.frame import Frame
from tiltproof.solvers.linear.items import Items, item_coverage
from tiltproof.solvers.linear.points import sorted_items
from tiltproof.solvers.problem import Cutoffs, Fit, Floats, Integers, Mask, Problem, Queries

PARTS: dict[str, Any] = {
    "placing": Placing,
    "frame": Frame,
    "rows": GroupedRows,
    "tableau": GroupedTableau,
}


@dataclass(frozen=True, eq=False)
class GroupedFit:
    """A quantile regression on the calibration rows. Immutable, and safe to share among threads."""

    placing: Placing
    frame: Frame
    rows: GroupedRows
    tableau: GroupedTableau
    levels: Floats
    """In the order of `rows`."""

    @property
    def rank(self) -> int:
        return len(self.tableau.keys) + len(self.tableau.extras)

    @cached_property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    @property
    def duals(self) -> Floats:
        return self._unsorted(self.levels * self.rows.weights - row_shares(self.tableau))

    def cutoffs(self, queries: Queries) -> Cutoffs:
        features, thresholds = checked(queries, self.placing.anchors.shape[1] + 1)
        groups, placed, inside = self._place(features)
        return self._cutoffs(np.where(inside, groups, -1), placed, thresholds)

    def spans(self, features: Floats) -> Mask:
        return self._place(features)[2]

    def fitted(self, features: Floats) -> Floats:
        """The plain calibration fit. It means nothing for a row outside the row space."""
        groups, placed, _ = self._place(features)
        tableau, scores = self.tableau, self.rows.scores
        rises = scores[tableau.extras] - scores[tableau.keys[tableau.groups[tableau.extras]]]
        slopes = tableau.squares[INVERSE] @ rises
        return np.asarray(
            scores[tableau.keys[groups]] + (placed - tableau.key_features[groups]) @ slopes
        )

    def left_out_coverage(self, randomize: bool) -> Floats:
        rows, shares = self.rows, row_shares(self.tableau)
        if not len(rows.examples):
            return self._unsorted(
                shares if randomize else covered_rows(rows, self.tableau).astype(np.float64)
            )

        def cutoffs(items: Integers, thresholds: Floats) -> Cutoffs:
            return self._cutoffs(rows.groups[items], rows.features[items], thresholds)

        duals, above = self.levels * rows.weights - shares, self.tableau.rows[:, RESIDUAL] > 0
        items = Items(rows.scores, rows.keys, rows.weights, rows.examples, duals, shares, above)
        return self._unsorted(item_coverage(items, cutoffs, randomize))

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that the fit holds, as a flat set of named arrays."""
        return {"levels": self.levels} | {
            f"{name}.{field}": np.asarray(value)
            for name in PARTS
            for field, value in getattr(self, name)._asdict().items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `arrays`."""

        def load(name: str) -> Any:
            array = arrays[name]
            return np.require(array, requirements=["C", "A", "W"]) if array.ndim else float(array)

        parts = {
            name: part._make(load(f"{name}.{field}") for field in part._fields)
            for name, part in PARTS.items()
        }
        return cls(**parts, levels=load("levels"))

    def holds(self, problem: Problem) -> bool:
        """Whether the problem has these rows, at whatever levels."""
        rows = self.rows
        if problem.features.shape != (len(rows.order), self.placing.anchors.shape[1] + 1):
            return False
        groups, placed, inside = self._place(problem.features[rows.order])
        weights, examples = sorted_items(problem, rows.order)
        given = groups, placed, problem.scores[rows.order], problem.keys[rows.order], examples
        held = rows.groups, rows.features, rows.scores, rows.keys, rows.examples
        same_weights = not len(weights) or np.array_equal(weights, rows.weights)
        return bool(inside.all()) and same_weights and all(map(np.array_equal, given, held))

    def _place(self, features: Floats) -> tuple[Integers, Floats, Mask]:
        return place_grouped(self.placing, self.frame, len(self.tableau.extras), features)

    def _cutoffs(self, groups: Integers, placed: Floats, thresholds: Floats) -> Cutoffs:
        values, keys, errors, pivots, _ = answer_batch(self.tableau, groups, placed, thresholds)
        answered = {}
        for row in np.flatnonzero(np.isnan(values)).tolist():
            name = groups[row], placed[row].tobytes(), thresholds[row]
            if name not in answered:
                query = groups[row : row + 1], placed[row : row + 1], thresholds[row : row + 1]
                answer = answer_carefully(self.rows, self.levels, self.tableau, query)
                answered[name] = answer.values[0], answer.keys[0], answer.errors[0]
                pivots += answer.pivots
            values[row], keys[row], errors[row] = answered[name]
        return Cutoffs(values, keys, errors, pivots, 0)

    def _unsorted(self, values: Floats) -> Floats:
        unsorted = np.empty(len(values))
        unsorted[self.rows.order] = values
        return unsorted


def fit_grouped(problem: Problem, start: Fit | None = None) -> GroupedFit | OrderedFit:
    """Fit the calibration rows, or raise SolverError.

    A `start` that fitted the same rows at other levels shares its sorted rows with the result. Any
    other is ignored.
    """
    problem = native_problem(problem)
    if problem.features.shape[1] == 2:
        return fit_ordered(problem, start)
    if isinstance(start, GroupedFit) and start.holds(problem):
        placing, frame, rows = start.placing, start.frame, start.rows
    else:
        placing, frame, rows = arrange(problem)
    levels = problem.levels[rows.order]
    tableau = optimal_tableau(rows, levels, starting_basis(rows, levels))
    return GroupedFit(placing, frame, rows, tableau, levels)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no request has to wait for that."""
    stop_interpreting()
    steps = np.arange(8.0)
    features = np.column_stack([np.ones(8), steps, steps % 2])
    for columns in (features, np.delete(features, 1, axis=1)):
        fit = fit_grouped(Problem(columns, steps**2, steps / 8, np.full(8, 0.5)))
        fit.cutoffs(Queries(columns, np.full(8, 0.5)))
