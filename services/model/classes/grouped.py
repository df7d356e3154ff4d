"""The linear class, on features whose last column is the level of a packed category."""

from tiltproof.services.model.classes.base import FunctionClass
from tiltproof.solvers.grouped import fit_grouped
from tiltproof.solvers.problem import Fit, Problem, Progress


class GroupedClass(FunctionClass):
    def fit(
        self,
        problem: Problem,
        rows: int,
        start: Fit | None = None,
        progress: Progress | None = None,
    ) -> Fit:
        return fit_grouped(problem, start)
