"""One linear programme, solved by HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from tiltproof.solvers.problem import Floats


def minimise(
    costs: Floats, columns: Floats, upper: Floats, target: Floats
) -> tuple[Floats, Floats] | None:
    """Minimise costs·x subject to Σ x_i columns[i] = target and 0 ≤ x ≤ upper.

    Gives x and the multipliers of the equalities, or None if HiGHS reaches no optimum.
    """
    matrix = sparse.csr_array(columns)
    solver = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("simplex_iteration_limit", 10_000 + 1_000 * len(target))
    nothing = np.zeros(0, np.int32)
    solver.addRows(len(target), target, target, 0, nothing, nothing, np.zeros(0))
    starts, indices = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
    lower = np.zeros(len(costs))
    solver.addCols(len(costs), costs, lower, upper, matrix.nnz, starts, indices, matrix.data)
    solver.run()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = solver.getSolution()
    if len(solution.col_value) != len(costs):
        return None
    return np.array(solution.col_value), np.array(solution.row_dual)
