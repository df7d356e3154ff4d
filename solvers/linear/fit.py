"""A fitted linear class, and the ways to ask it things."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.interpret import stop_interpreting
from tiltproof.solvers.linear.batch import answer_batch
from tiltproof.solvers.linear.coverage import covered_rows, row_shares
from tiltproof.solvers.linear.frame import Frame, find_frame, place_rows, plain_frame
from tiltproof.solvers.linear.items import Items, item_coverage
from tiltproof.solvers.linear.points import (
    Points,
    gather_points,
    holds_rows,
    point_masses,
    sort_rows,
)
from tiltproof.solvers.linear.polish import (
    PolishQuery,
    answer_carefully,
    optimal_tableau,
    shift_masses,
)
from tiltproof.solvers.linear.tableau import (
    CURSOR,
    INVERSE,
    RESIDUAL,
    SCORE,
    Tableau,
    weighted_scores,
)
from tiltproof.solvers.problem import Cutoffs, Fit, Floats, Integers, Mask, Problem, Queries
from tiltproof.solvers.rounding import shifted

FLOAT = np.dtype(np.float64)


@dataclass(frozen=True, eq=False)
class LinearFit:
    """A quantile regression on the calibration rows. Immutable, and safe to share among threads."""

    frame: Frame
    points: Points
    tableau: Tableau
    order: Integers
    """The problem's row for each of the points' rows."""
    duals: Floats

    @property
    def rank(self) -> int:
        return len(self.tableau.shares)

    @cached_property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    def cutoffs(self, queries: Queries) -> Cutoffs:
        features, thresholds = self._checked(queries.features), native(queries.thresholds)
        if thresholds.shape != (len(features),):
            raise ValueError("Give one threshold for each row of features.")
        arrays = self._kernel_arrays
        values, keys, errors, pivots, failures, _ = answer_batch(arrays, features, thresholds)
        if not failures:
            return Cutoffs(values, keys, errors, pivots, 0)

        fallbacks = 0
        answered = {}
        for row in np.flatnonzero(np.isnan(values)):
            placed = place_rows(self.frame, self.rank, features[row : row + 1])[0][0]
            query = PolishQuery(placed, float(features[row, 0]), float(thresholds[row]))
            name = (features[row].tobytes(), query.threshold)
            if name not in answered:
                answer, used_highs = answer_carefully(self.points, self.tableau, query)
                answered[name] = answer.value, answer.key, answer.error, used_highs
                pivots += answer.pivots
            values[row], keys[row], errors[row], used_highs = answered[name]
            fallbacks += used_highs
        return Cutoffs(values, keys, errors, pivots, fallbacks)

    def left_out_coverage(self, randomize: bool) -> Floats:
        coverage = np.empty(len(self.order))
        if len(self.points.weights):
            coverage[self.order] = self._item_coverage(randomize)
            return coverage
        measure = row_shares if randomize else covered_rows
        coverage[self.order] = measure(self.points, self.tableau)
        return coverage

    def _item_coverage(self, randomize: bool) -> Floats:
        points, owners = self.points, self.points.owners
        placed = replace(self, frame=plain_frame(self.rank))

        def cutoffs(rows: Integers, thresholds: Floats) -> Cutoffs:
            features = np.column_stack([np.ones(len(rows)), points.features[owners[rows]]])
            return placed.cutoffs(Queries(features, thresholds))

        items = Items(
            points.scores,
            points.keys,
            points.weights,
            points.examples,
            self.duals[self.order],
            row_shares(points, self.tableau),
            self.tableau.rows[RESIDUAL] > 0,
        )
        return item_coverage(items, cutoffs, randomize)

    def spans(self, features: Floats) -> Mask:
        """Whether each row is in the row space of the calibration's features."""
        return place_rows(self.frame, self.rank, self._checked(features))[1]

    def fitted(self, features: Floats) -> Floats:
        """The plain calibration fit φᵀβ₀. It means nothing for a row outside the row space."""
        placed = place_rows(self.frame, self.rank, self._checked(features))[0]
        scores = self.tableau.rows[SCORE, self.tableau.spans[CURSOR, : self.rank]]
        return weighted_scores(placed, self.tableau.squares[INVERSE], scores)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that the fit holds, as a flat set of named arrays."""
        parts = {"frame": self.frame, "points": self.points, "tableau": self.tableau}
        return {"order": self.order, "duals": self.duals} | {
            f"{name}.{field}": np.asarray(value)
            for name, part in parts.items()
            for field, value in part._asdict().items()  # type: ignore[attr-defined]
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `arrays`."""

        def load(name: str) -> Any:
            array = arrays[name]
            return np.require(array, requirements=["C", "A", "W"]) if array.ndim else float(array)

        return cls(
            Frame(*(load(f"frame.{field}") for field in Frame._fields)),
            Points(*(load(f"points.{field}") for field in Points._fields)),
            Tableau(*(load(f"tableau.{field}") for field in Tableau._fields)),
            load("order"),
            load("duals"),
        )

    @cached_property
    def _kernel_arrays(self) -> tuple[Any, ...]:
        return (*self.frame, *self.tableau)

    def _checked(self, features: Floats) -> Floats:
        width = self.frame.columns.shape[1]
        if features.ndim != 2 or features.shape[1] != width:
            raise ValueError(f"Give {width} features for each row, not shape {features.shape}.")
        return native(features)


def fit_linear(problem: Problem, start: Fit | None = None) -> LinearFit:
    """Fit the calibration rows, or raise SolverError.

    A `start` that fitted the same rows at other levels saves most of the time, and shares its
    frame and points with the result. Any other is ignored.
    """
    problem = native_problem(problem)
    if isinstance(start, LinearFit) and _has_same_rows(start, problem):
        frame, order = start.frame, start.order
        points = start.points._replace(masses=point_masses(problem, order, start.points.starts))
        near = shift_masses(start.tableau, points.masses - start.points.masses)
    else:
        order, starts = sort_rows(problem)
        features = _distinct_rows(problem, order, starts)
        frame, rank = find_frame(features)
        points = gather_points(problem, order, starts, place_rows(frame, rank, features)[0])
        near = None
    tableau = optimal_tableau(points, near)
    duals = problem.levels * (1.0 if problem.weights is None else problem.weights)
    duals[order] -= row_shares(points, tableau)
    return LinearFit(frame, points, tableau, order, duals)


def _distinct_rows(problem: Problem, order: Integers, starts: Integers) -> Floats:
    return problem.features if len(starts) > len(order) else problem.features[order[starts[:-1]]]


def _has_same_rows(fit: LinearFit, problem: Problem) -> bool:
    same_width = problem.features.shape[1] == fit.frame.columns.shape[1]
    if not (same_width and holds_rows(fit.points, fit.order, problem)):
        return False
    features = _distinct_rows(problem, fit.order, fit.points.starts)
    placed, inside = place_rows(fit.frame, fit.rank, features)
    return bool(inside.all()) and np.array_equal(placed, fit.points.features)


def native_problem(problem: Problem) -> Problem:
    features, scores, keys, levels = map(native, problem[:4])
    weights = None if problem.weights is None else native(problem.weights)
    if weights is not None and not (
        weights.shape == scores.shape and np.all((weights > 0) & (weights <= 1))
    ):
        raise ValueError("Give one weight for each row, above 0 and at most 1.")
    return Problem(features, scores, keys, levels, weights, problem.examples)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no request has to wait for that."""
    stop_interpreting()
    steps = np.arange(8.0)
    features = np.column_stack([np.ones(8), steps])
    problem = Problem(features, steps**2, steps / 8, np.full(8, 0.5))
    fit = fit_linear(problem, start=fit_linear(problem))
    fit.cutoffs(Queries(features, np.full(8, 0.5)))
    fit.fitted(features)
    shifted(steps, steps, steps, steps)


def native(array: Floats) -> Floats:
    """The one kind of array that the kernels are compiled for. Any other would compile afresh."""
    if array.flags.carray and array.dtype == FLOAT:
        return array
    return np.array(array, dtype=np.float64, order="C")
