"""The d × d matrices of a tableau: a basis's inverse, and the root that whitens the points."""

import numpy as np
from scipy import linalg

from tiltproof.solvers.linear import tolerances
from tiltproof.solvers.linear.passes import blocks
from tiltproof.solvers.linear.tolerances import HYSTERESIS
from tiltproof.solvers.problem import Floats, SolverError


def cholesky(gram: Floats) -> Floats:
    try:
        root = np.linalg.cholesky(gram + np.diag(tolerances.RIDGE * np.diag(gram)))
    except np.linalg.LinAlgError as error:
        raise SolverError("The basis is nearly singular.") from error
    return np.asarray(root, float)


def whitened_lengths(columns: Floats, root: Floats) -> Floats:
    """‖root⁻¹ column‖ for each column."""
    whitening = linalg.solve_triangular(root, np.eye(len(root)), lower=True)
    lengths = np.empty(columns.shape[1])
    for block in blocks(len(lengths)):
        whitened = whitening @ columns[:, block]
        lengths[block] = np.sqrt(np.einsum("ij,ij->j", whitened, whitened))
    return lengths


def invert(matrix: Floats) -> Floats:
    """An inverse refined in extended precision, with exact zeros where it should have them."""
    try:
        rough = np.linalg.inv(matrix)
    except np.linalg.LinAlgError as error:
        raise SolverError("The basis is singular.") from error
    miss = (np.eye(len(matrix)) - matrix.astype(np.longdouble) @ rough).astype(np.float64)
    inverse: Floats = rough + rough @ miss
    doubt = np.abs(rough) @ np.abs(matrix) @ np.abs(rough) * float(np.finfo(np.longdouble).eps)
    correction = np.abs(rough) @ np.abs(miss)
    doubt += correction @ np.abs(miss) + tolerances.REFINED_AWAY * correction
    inverse[np.abs(inverse) <= HYSTERESIS * doubt] = 0.0
    return inverse
