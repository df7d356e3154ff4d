"""Exact cutoffs for kernel and ridge classes.

The fit reads in this order: `design` and `lift` choose the columns, `start` gets near the
optimum, `seed` makes a path from there, and `optimum` follows it. A query goes through `answers` to
`batch`. Both rest on `legs`, whose steps are `path`, `factor` and `certify`. `model` holds the
arrays.
"""

from tiltproof.solvers.kernel.fit import KernelFit, fit_kernel, warm_up
from tiltproof.solvers.kernel.kernels import Kernel, kernel_matrix

__all__ = ["Kernel", "KernelFit", "fit_kernel", "kernel_matrix", "warm_up"]
