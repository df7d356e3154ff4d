"""The kernels on offer."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from tiltproof.solvers.problem import Floats


class Kernel(NamedTuple):
    """rbf is exp(−γ ‖x − y‖²), polynomial is (γ xᵀy + offset)^degree, and linear is xᵀy."""

    kind: Literal["rbf", "polynomial", "linear"]
    columns: int
    """How many of the last feature columns are the kernel's coordinates."""
    gamma: float = 1.0
    degree: int = 2
    offset: float = 1.0


def kernel_matrix(kernel: Kernel, left: Floats, right: Floats) -> Floats:
    """K(x, y) for each row x of `left` and each row y of `right`."""
    if kernel.kind == "rbf":
        return np.asarray(np.exp(-kernel.gamma * cdist(left, right, "sqeuclidean")))
    products = left @ right.T
    if kernel.kind == "linear":
        return products
    return (kernel.gamma * products + kernel.offset) ** kernel.degree


def kernel_diagonal(kernel: Kernel, points: Floats) -> Floats:
    """K(x, x) for each row x."""
    if kernel.kind == "rbf":
        return np.ones(len(points))
    squares: Floats = np.einsum("ij,ij->i", points, points)
    if kernel.kind == "linear":
        return squares
    return (kernel.gamma * squares + kernel.offset) ** kernel.degree
