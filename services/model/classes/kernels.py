"""The classes with a squared norm as their penalty."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from tiltproof.schemas.messages import cure
from tiltproof.schemas.smooth import PolynomialSpec
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.model.classes.penalised import PenalisedClass
from tiltproof.solvers.kernel import (
    Kernel,
    KernelFit,
    PrecisionError,
    fit_kernel,
    is_precise,
    smallest_penalty,
)
from tiltproof.solvers.problem import Fit, Problem, Progress, SolverError
from tiltproof.solvers.validation import kernel_grid


class KernelClass(PenalisedClass):
    most_rows = 20_000
    validation_rows = 4_000

    @property
    @abstractmethod
    def kernel(self) -> Kernel: ...

    def solve(
        self, problem: Problem, strength: float, start: Fit | None, progress: Progress | None
    ) -> Fit:
        duals = None
        if start is not None:
            duals = np.pad(start.duals, (0, len(problem.scores) - len(start.duals)))
        return fit_kernel(problem, self.kernel, strength, duals, progress)

    def vet(
        self, problems: Sequence[Problem], outcome: Sequence[Fit] | SolverError, progress: Progress
    ) -> None:
        if isinstance(outcome, SolverError):
            is_too_small = isinstance(outcome, PrecisionError)
        else:
            is_too_small = any(
                isinstance(fit, KernelFit) and not is_precise(fit, problem, self.kernel)
                for fit, problem in zip(outcome, problems, strict=True)
            )
        if is_too_small:
            least = smallest_penalty(problems, self.kernel, self.penalty, progress)
            raise InvalidError.at(
                "/smooth/lambda",
                f"lambda = {self.penalty:.3g} is too small for these rows: rounding error would "
                f"blur the cutoffs. The smallest power of ten that works is {least:g}. Send "
                + cure("smooth.lambda", least)
                + " or more, with the other fields of smooth as they are.",
            )

    def grid(self, problem: Problem) -> Sequence[float]:
        return list(kernel_grid(problem, self.kernel))


class Polynomial(KernelClass):
    _spec: PolynomialSpec
    way_on = "Send the powers and products as columns, and use the ridge class."

    @property
    def kernel(self) -> Kernel:
        return Kernel("polynomial", self.width, degree=self._spec.degree, offset=self._spec.offset)


class RidgeClass(KernelClass):
    most_rows = 2_000_000
    way_on = "Calibrate on a random sample of them."
    validation_rows = 20_000

    @property
    def kernel(self) -> Kernel:
        return Kernel("linear", self.width)
