"""The linear class, which adds nothing to the conditions. The others extend it."""

from collections.abc import Mapping, Sequence
from typing import Any

from tiltproof.schemas.messages import code_of
from tiltproof.schemas.smooth import SmoothSummary
from tiltproof.services.model.expressions import Axis
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Fit, Floats, Integers, Problem, Progress, SolverError


class FunctionClass:
    """Immutable. A class is made from its request, then `learn`ed, then `tune`d."""

    columns: Sequence[str] = ()
    extra_work = 0
    """What a cutoff costs beyond the linear class, in the units of features squared."""

    @property
    def terms(self) -> int:
        """How many features the class adds."""
        return 0

    def check(self, faults: Faults) -> None:
        """Mark the rows that the class cannot use."""

    def learn(self, table: Table, seed: int) -> "FunctionClass":
        """The class after seeing the valid rows, which it may refuse as too many."""
        return self

    def tune(
        self, problems: Sequence[Problem], progress: Progress, clusters: Integers | None = None
    ) -> "FunctionClass":
        """The class with its penalty chosen, on folds that keep each cluster whole."""
        return self

    def vet(
        self, problems: Sequence[Problem], outcome: Sequence[Fit] | SolverError, progress: Progress
    ) -> None:
        """Refuse a new penalty that is too small, given the sides' fits or why they failed."""

    def state(self) -> dict[str, Any]:
        """What was learned, as JSON."""
        return {}

    def check_state(self, table: Table) -> None:
        """Raise ValueError if an imported state cannot have been learned from these rows."""

    def summary(self) -> SmoothSummary | None:
        return None

    @property
    def chosen_from_rows(self) -> bool:
        return any(code_of(warning) == "approximate" for warning in self.warnings())

    def warnings(self) -> list[str]:
        return []

    def extend(self, linear: Floats, faults: Faults) -> Floats:
        """The features that the solver takes: the linear ones, then the class's own."""
        return linear

    def fit(
        self,
        problem: Problem,
        rows: int,
        start: Fit | None = None,
        progress: Progress | None = None,
    ) -> Fit:
        """Fit at the penalty of a calibration of that many rows, from a fit of the first ones.

        The linear class gains from a start only if it fitted the same rows at other levels.
        """
        return fit_linear(problem, start)

    def shortfall(self, precisions: Mapping[Axis, float]) -> float | None:
        """A bound on one side's lost coverage times the mean weight, for a Gaussian tilt."""
        return None
