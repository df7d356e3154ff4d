"""Exact cutoffs for kernel and ridge classes.

The fit is g + φᵀβ. It minimises Σ pinball(S_i − g(x_i) − φ_iᵀβ) + strength ‖g‖², where the strength
is λ (n + 1) and the norm is that of the kernel K. Let κ = 1 / (2 strength) and Q = κK. With a new
row x whose dual is held at the threshold C, the dual programme is

    maximise    Σ η_i (S_i − C Q(x_i, x)) − ηᵀQη / 2
    subject to  Φᵀη = −C φ(x)  and  τ_i − 1 ≤ η_i ≤ τ_i

Then g = Σ η_i Q(x_i, ·) + C Q(x, ·), β is the multiplier of the equalities, and the cutoff is the
fit at x. The calibration's own fit is the case C = 0. At the optimum a row lies above the fit with
η = τ, below it with η = τ − 1, or on it. The rows on it are the members. Ties are broken by adding
ε key_i to each score, and then taking this jitter ε to zero.

A fit reads in this order: `design` and `lift` choose the columns, `start` gets near the optimum by
`lowrank` and `interior`, `seed` makes a path from there, and `optimum` follows it.
A query goes through `answers` to `batch`, which has two methods. `legs` follows a `path` one pivot
at a time, and keeps a `factor` up to date. Where the members are many, `blocks` first tries many
pivots at a time in a `tableau`. Every answer must pass `certify`.
`model` holds the arrays, and `precision` tells whether a penalty is too small for floating point.
"""

from tiltproof.solvers.kernel.fit import KernelFit, fit_kernel, warm_up
from tiltproof.solvers.kernel.kernels import Kernel, kernel_matrix
from tiltproof.solvers.kernel.model import PrecisionError
from tiltproof.solvers.kernel.precision import is_precise, smallest_penalty

__all__ = [
    "Kernel",
    "KernelFit",
    "PrecisionError",
    "fit_kernel",
    "is_precise",
    "kernel_matrix",
    "smallest_penalty",
    "warm_up",
]
