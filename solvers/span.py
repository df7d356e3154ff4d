"""Tell in O(n) whether a vector f lies in the span of the columns of Φ.

A probe z is Gaussian noise with its part in that span removed. Then zᵀf is normal with mean 0,
and its standard deviation is the distance of f from the span.
"""

import numpy as np

from tiltproof.solvers.problem import Floats, Mask

PROBES = 2
SEED = 0x7F4A_91C3_5D20_68BE
"""No simulation will have drawn its columns from this one."""
DISTANCE = 1e-9
"""The distance from the span, as a share of ‖f‖, that rounding error can explain."""
DEPENDENT = 1e-13
"""The share of the Gram matrix's largest eigenvalue below which a direction is rounding error."""


def span_probes(features: Floats) -> Floats:
    """(PROBES, n). The span is taken to hold the constants."""
    columns = features - features.mean(axis=0)
    gram = columns.T @ columns
    norms = np.sqrt(np.diag(gram))
    norms[norms == 0] = 1
    scale = np.outer(norms, norms)
    inverse = np.linalg.pinv(gram / scale, rcond=DEPENDENT, hermitian=True) / scale
    probes = np.random.default_rng(SEED).standard_normal((PROBES, len(features)))
    for _ in range(3):  # each pass removes what rounding left of the last
        probes -= probes.mean(axis=1, keepdims=True)
        probes -= (probes @ columns @ inverse) @ columns.T
    return probes


def in_span(products: Floats, norms: Floats, distance: float = DISTANCE) -> Mask:
    """For k vectors, from their (PROBES, k) products with the probes and their norms."""
    return np.asarray(np.abs(products).max(axis=0) <= distance * norms)
