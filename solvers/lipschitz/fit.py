"""A fitted Lipschitz class, and the ways to ask it things."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.linear.frame import Frame, place_rows
from tiltproof.solvers.lipschitz import solve, tolerances
from tiltproof.solvers.lipschitz.network import Network, build_network
from tiltproof.solvers.lipschitz.programme import AddedRow, Surface
from tiltproof.solvers.lipschitz.query import Walker
from tiltproof.solvers.lipschitz.solve import LipschitzAnswer, Start, Vertex
from tiltproof.solvers.lipschitz.start import Tree, make_tree, tree_bytes
from tiltproof.solvers.problem import Cutoffs, Fit, Floats, Mask, Problem, Queries, SolverError

PARTS: dict[str, Any] = {"frame": Frame, "network": Network, "vertex": Vertex, "surface": Surface}
HALF_WAY = 8
"""The runs of HiGHS after which a fit is reported as half done. Their number is not known ahead."""


@dataclass(frozen=True, eq=False)
class LipschitzFit:
    """A quantile regression on the calibration rows. Immutable, and safe to share among threads.

    Each query works on its own copy of the stored basis, so none affects another.
    """

    frame: Frame
    network: Network
    vertex: Vertex
    surface: Surface

    @property
    def duals(self) -> Floats:
        return self.vertex.duals

    @property
    def rank(self) -> int:
        """The rank of Φ."""
        return len(self.network.kept) + 1

    @cached_property
    def nbytes(self) -> int:
        """With the tree that the first query makes, which is most of it."""
        stored = sum(array.nbytes for array in self.arrays().values())
        return stored + tree_bytes(self.network)

    def cutoffs(self, queries: Queries) -> Cutoffs:
        points, conditions, inside = self._placed(queries.features)
        if queries.thresholds.shape != inside.shape:
            raise ValueError("Give one threshold for each row of features.")
        values, keys, errors = np.empty((3, len(inside)))
        pivots = fallbacks = 0
        walker = None if self._tree is None else Walker(self.network, self._tree)
        answered: dict[tuple[bytes, float], tuple[LipschitzAnswer, bool]] = {}
        for index, threshold in enumerate(queries.thresholds.tolist()):
            name = (queries.features[index].tobytes(), threshold)
            if not inside[index]:
                answered[name] = solve.unreachable(threshold), False
            elif name not in answered:
                row = AddedRow(points[index], conditions[index])
                answered[name] = self._answer(walker, row, threshold)
                pivots += answered[name][0].pivots
            (values[index], keys[index], errors[index], _), fell_back = answered[name]
            fallbacks += fell_back
        return Cutoffs(values, keys, errors, pivots, fallbacks)

    def left_out_coverage(self, randomize: bool) -> Floats:
        if randomize:
            return np.clip(self.network.levels - self.duals, 0.0, 1.0)
        covered, _ = solve.persist(partial(solve.covered_rows, self._start, self.duals))
        return covered.astype(np.float64)

    def spans(self, features: Floats) -> Mask:
        """Whether each row's φ is in the row space of Φ."""
        return self._placed(features)[2]

    def fitted(self, features: Floats) -> Floats:
        """The plain calibration fit g + φᵀβ. It means nothing for a row outside the row space."""
        points, conditions, _ = self._placed(features)
        network, surface = self.network, self.surface
        sizes = np.abs(surface.heights).max() + np.abs(conditions * surface.weights).sum(axis=1)
        values = np.empty(len(points))
        for row, point in enumerate(points):
            value = solve.plain_fit(surface, network.distances(point), conditions[row])
            values[row] = solve.as_score(network, value, tolerances.ROUNDING * sizes[row])
        return values

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that the fit holds, as a flat set of named arrays."""
        return {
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

        return cls(
            *(part(*(load(f"{name}.{f}") for f in part._fields)) for name, part in PARTS.items())
        )

    def _answer(
        self, walker: Walker | None, row: AddedRow, threshold: float
    ) -> tuple[LipschitzAnswer, bool]:
        """A row's answer, and whether it took HiGHS."""
        if walker is not None:
            with suppress(SolverError):
                return walker.answer(row, threshold), False
        return solve.persist(partial(solve.solve_query, self._start, row, threshold))[0], True

    @cached_property
    def _tree(self) -> Tree | None:
        return make_tree(self.network, self.vertex)

    @cached_property
    def _start(self) -> Start:
        return solve.make_start(self.network, self.vertex, self.surface)

    def _placed(self, features: Floats) -> tuple[Floats, Floats, Mask]:
        """Rows' coordinates and conditions in the network's units, and whether Φ spans each."""
        split = self.frame.columns.shape[1]
        width = split + len(self.network.origin)
        if features.ndim != 2 or features.shape[1] != width:
            raise ValueError(f"Give {width} features for each row, not shape {features.shape}.")
        linear = np.array(features[:, :split], dtype=np.float64, order="C")
        placed, inside = place_rows(self.frame, self.rank, linear)
        conditions = np.ascontiguousarray(placed[:, self.network.kept])
        return self.network.place(features[:, split:]), conditions, inside


def fit_lipschitz(
    problem: Problem,
    columns: int,
    strength: float,
    start: Fit | None = None,
    progress: Callable[[float], None] | None = None,
) -> LipschitzFit:
    """Fit the calibration rows, or raise SolverError.

    The last `columns` features are the coordinates, and `strength` is λ (n + 1). A `start` on the
    same rows lends its basis. `progress` is told the share done, and may raise to cancel.
    """
    if not 0 < columns < problem.features.shape[1]:
        raise ValueError("The features must hold an intercept and then at least one coordinate.")
    if not strength > 0:
        raise ValueError(f"The strength must be positive, not {strength}.")
    runs = count()

    def tick() -> None:
        if progress is not None:
            progress(1 - HALF_WAY / (HALF_WAY + next(runs)))

    frame, network = build_network(problem, columns, strength)
    basis = None
    if isinstance(start, LipschitzFit) and all(
        np.array_equal(getattr(start.network, part), getattr(network, part))
        for part in ("nodes", "conditions")
    ):
        basis = start._start
    (vertex, surface), _ = solve.persist(partial(solve.solve_fit, network, basis, tick))
    return LipschitzFit(frame, network, vertex, surface)


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no request has to wait for that."""
    steps = np.arange(8.0)
    features = np.column_stack([np.ones(8), steps])
    fit = fit_lipschitz(Problem(features, steps**2, steps / 8, np.full(8, 0.5)), 1, 2.0)
    fit.fitted(features + np.array([0.0, 0.3]))
    fit.cutoffs(Queries(features, np.full(8, 0.5)))
