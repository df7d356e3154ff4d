"""A fitted kernel or ridge class, and the ways to ask it things."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.kernel.answers import Launch, answer_rows, prepare_launch
from tiltproof.solvers.kernel.coverage import covered_rows, row_shares
from tiltproof.solvers.kernel.design import find_design, kernel_heights
from tiltproof.solvers.kernel.fourier import fourier_features
from tiltproof.solvers.kernel.kernels import Kernel
from tiltproof.solvers.kernel.lift import Lift, lifted, turned
from tiltproof.solvers.kernel.model import LINEAR, KernelModel, KernelSettings
from tiltproof.solvers.kernel.optimum import Optimum, find_optimum
from tiltproof.solvers.linear.frame import Frame, place_rows
from tiltproof.solvers.problem import Cutoffs, Floats, Mask, Problem, Progress, Queries


@dataclass(frozen=True, eq=False)
class KernelFit:
    """A penalised quantile regression. Immutable, and safe to share among threads."""

    frame: Frame
    lift: Lift
    model: KernelModel
    optimum: Optimum

    @cached_property
    def duals(self) -> Floats:
        duals = self.optimum.duals
        return np.clip(duals, self._levels - 1, self._levels)

    @property
    def rank(self) -> int:
        return len(self.model.table) - len(self.lift.centre)

    @cached_property
    def nbytes(self) -> int:
        model, origin, tableau = self._launch
        derived = (model.stored, *origin, *tableau, self.duals, self._levels)
        return sum(array.nbytes for array in (*self.arrays().values(), *derived))

    def cutoffs(self, queries: Queries) -> Cutoffs:
        points, inside = self._placed(queries.features)
        thresholds = np.array(queries.thresholds, np.float64)
        if thresholds.shape != (len(points),):
            raise ValueError("Give one threshold for each row of features.")
        values = np.where(thresholds > 0, np.inf, -np.inf)
        keys, errors = np.zeros((2, len(points)))
        found = answer_rows(self._launch, points[inside], thresholds[inside])
        values[inside], keys[inside], errors[inside] = found.values, found.keys, found.errors
        return Cutoffs(values, keys, errors, found.pivots, found.fallbacks)

    def left_out_coverage(self, randomize: bool) -> Floats:
        shares = row_shares(self._levels, self.duals, self.model.settings.slack)
        if randomize:
            return shares
        phi = np.empty((len(shares), self.rank))
        phi[self.optimum.order] = self.model.table[: self.rank].T
        return covered_rows(phi, shares, self.optimum.tied).astype(np.float64)

    def spans(self, features: Floats) -> Mask:
        """Whether each row's φ is in the row space of the calibration's."""
        return self._placed(features)[1]

    def fitted(self, features: Floats) -> Floats:
        """The plain calibration fit. It means nothing for a row outside the row space."""
        points, coefficients = self._placed(features)[0], self.optimum.coefficients
        values: Floats = np.einsum("ij,j->i", points[:, : len(coefficients)], coefficients)
        if self.model.settings.kind != LINEAR:
            sources, weights = self.model.table[self.rank :], self.optimum.duals[self.optimum.order]
            at = points[:, self.rank :]
            values += kernel_heights(self.model.settings, sources, weights, at)[0]
        return values

    def arrays(self) -> dict[str, NDArray[Any]]:
        """Everything that the fit holds, as a flat set of named arrays."""
        parts = {
            "frame": self.frame,
            "lift": self.lift,
            "model": self.model,
            "optimum": self.optimum,
        }
        return {
            f"{name}.{field}": np.asarray(value)
            for name, part in parts.items()
            for field, value in part._asdict().items()  # type: ignore[attr-defined]
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The inverse of `arrays`."""

        def load(name: str) -> Any:
            return np.require(arrays[name], requirements=["C", "A", "W"])

        return cls(
            Frame(*(load(f"frame.{field}") for field in Frame._fields)),
            Lift(*(load(f"lift.{field}") for field in Lift._fields)),
            KernelModel(
                KernelSettings(*load("model.settings").tolist()),
                *(load(f"model.{field}") for field in KernelModel._fields[1:]),
            ),
            Optimum(*(load(f"optimum.{field}") for field in Optimum._fields)),
        )

    @cached_property
    def _launch(self) -> Launch:
        """Made on first use, since the fits of a cross-validation are never asked for a cutoff."""
        return prepare_launch(self.model, self.rank)

    @cached_property
    def _levels(self) -> Floats:
        levels = np.empty(len(self.optimum.order))
        levels[self.optimum.order] = self.model.levels
        return levels

    def _placed(self, features: Floats) -> tuple[Floats, Mask]:
        """Rows in the table's columns, and whether each is in the row space."""
        split = self.frame.columns.shape[1]
        factors, weights, centre, turn = self.lift
        width = split + (factors.max() + 1 if len(factors) else len(centre))
        if features.ndim != 2 or features.shape[1] != width:
            raise ValueError(f"Give {width} features for each row, not shape {features.shape}.")
        phi = np.array(features[:, :split], np.float64, order="C")
        placed, inside = place_rows(self.frame, self.rank, phi)
        points = np.hstack([placed, lifted(factors, weights, features[:, split:]) - centre])
        if len(turn):
            points[:, self.rank :] = turned(turn, points)
        return points, inside


def fit_kernel(
    problem: Problem,
    kernel: Kernel,
    strength: float,
    start: Floats | None = None,
    progress: Progress | None = None,
) -> KernelFit:
    """Minimise Σ ℓ + strength ‖g_K‖², or raise SolverError.

    `start` is a guess at the duals. It need not be feasible, and affects only the time taken.
    """
    if start is not None and (start.shape != problem.scores.shape or np.isnan(start).any()):
        raise ValueError("Give one starting dual for each row.")
    reached = 0.0

    def report(share: float) -> None:
        nonlocal reached
        reached = max(reached, share)
        if progress:
            progress(reached)

    design = find_design(problem, kernel, strength)
    return KernelFit(design.frame, design.lift, *find_optimum(design, start, report))


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no request has to wait for that."""
    steps = np.arange(8.0)
    features = np.column_stack([np.ones(8), steps])
    fit = fit_kernel(Problem(features, steps**2, steps / 8, np.full(8, 0.5)), Kernel("rbf", 1), 1.0)
    fit.cutoffs(Queries(features, np.full(8, 0.5)))
    turned(features, features)
    fourier_features(features, np.ones((2, 2)), np.ones(2))
