"""The class of all functions, penalised by their Lipschitz constant."""

import math
from collections.abc import Mapping, Sequence

from tiltproof.services.model.classes.penalised import PenalisedClass
from tiltproof.services.model.expressions import Axis
from tiltproof.solvers.lipschitz import fit_lipschitz
from tiltproof.solvers.problem import Fit, Problem, Progress
from tiltproof.solvers.validation import lipschitz_grid


class Lipschitz(PenalisedClass):
    extra_work = 400_000
    most_rows = 5_000
    way_on = 'Calibrate on a random sample, or use the rbf class, with "features" past 20,000 rows.'
    validation_rows = 1_000

    def solve(
        self, problem: Problem, strength: float, start: Fit | None, progress: Progress | None
    ) -> Fit:
        return fit_lipschitz(problem, self.width, strength, start, progress)

    def grid(self, problem: Problem) -> Sequence[float]:
        return list(lipschitz_grid(problem, self.width))

    def shortfall(self, precisions: Mapping[Axis, float]) -> float | None:
        """λ times the tilt's steepest slope, which is one width out along its narrowest axis."""
        axes = self.coordinates.axes
        units = dict(zip(axes, self.coordinates.deviations or [1.0] * len(axes), strict=True))
        if not precisions.keys() <= units.keys():
            return None
        narrowest = max(math.sqrt(precisions[axis]) * units[axis] for axis in precisions)
        return self.penalty * narrowest * math.exp(-0.5)
