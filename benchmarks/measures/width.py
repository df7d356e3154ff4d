"""What a larger class costs: the mean width of deterministic sets, against split conformal's."""

from collections.abc import Iterator

import numpy as np

from benchmarks.crime import KERNEL, ROWS
from benchmarks.report import Row
from benchmarks.workloads import Workload
from tiltproof.solvers.kernel import fit_kernel
from tiltproof.solvers.linear import fit_linear
from tiltproof.solvers.problem import Fit

PENALTIES = (0.05, 0.005, 0.0005, 0.00005)


def measure(workload: Workload) -> Iterator[Row]:
    problem, queries = workload.problem, workload.queries()

    def width(fit: Fit, columns: slice) -> float:
        features = np.ascontiguousarray(queries.features[:, columns])
        return 2 * float(fit.cutoffs(queries._replace(features=features)).values.clip(0).mean())

    def linear(columns: slice) -> tuple[Fit, slice]:
        return fit_linear(problem._replace(features=problem.features[:, columns])), columns

    fits = {"split conformal": linear(slice(1)), "conditions": linear(slice(-KERNEL.columns))}
    for penalty in PENALTIES:
        fits[f"rbf, λ = {penalty}"] = fit_kernel(problem, KERNEL, penalty * (ROWS + 1)), slice(None)
    split = width(*fits["split conformal"])
    for name, (fit, columns) in fits.items():
        ours, coverage = width(fit, columns), fit.left_out_coverage(False).mean()
        note = f"{coverage:.1%} of left-out rows are covered."
        yield Row(f"Mean width, {name}", f"{ours:.3f}", f"{split:.3f}", ours / split, note=note)
