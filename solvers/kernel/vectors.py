"""Loops over contiguous vectors, written so that they compile to SIMD code."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from tiltproof.solvers.interpret import stand_in
from tiltproof.solvers.jit import bare_kernel, kernel, step
from tiltproof.solvers.kernel.model import RBF, ZERO, KernelSettings
from tiltproof.solvers.problem import Floats

LOG2_E = 1 / math.log(2)
LN2_HIGH, LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
"""Their sum is ln 2, and the first has few enough bits to be multiplied exactly."""
SERIES = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
FARTHEST = 200.0
"""e^−200 stands for anything smaller, since subnormal products are very slow."""


@bare_kernel
def dot(left: Floats, right: Floats, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += left[index] * right[index]
    return total


@bare_kernel
def add(out: Floats, weight: float, vector: Floats, count: int) -> None:
    for index in range(count):
        out[index] += weight * vector[index]


@bare_kernel
def copy(out: Floats, vector: Floats, count: int) -> None:
    for index in range(count):
        out[index] = vector[index]


@step
def clear(out: Floats, count: int) -> None:
    for index in range(count):
        out[index] = 0.0


@step
def close_up(vector: Floats, place: int, count: int) -> None:
    """Delete an entry, by moving the later ones forward."""
    tail = vector[place:]
    for index in range(count - place - 1):
        tail[index] = tail[index + 1]


@bare_kernel
def add_with_sizes(out: Floats, sizes: Floats, weight: float, vector: Floats, count: int) -> None:
    for index in range(count):
        term = weight * vector[index]
        out[index] += term
        sizes[index] += abs(term)


@bare_kernel
def subtract_rows(out: Floats, weights: Floats, matrix: Floats, first: int) -> None:
    """out −= Σ weights_j matrix[j, first:], four rows at a time and skipping zero weights."""
    a = b = c = waiting = ZERO
    for row in range(len(weights)):
        if weights[row] != 0.0 and waiting < 3:
            a, b, c, waiting = row, a, b, waiting + 1
        elif weights[row] != 0.0:
            p, q = matrix[a, first:], matrix[b, first:]
            r, s = matrix[c, first:], matrix[row, first:]
            t, u, v, w, waiting = weights[a], weights[b], weights[c], weights[row], ZERO
            for index in range(len(out)):
                out[index] -= t * p[index] + u * q[index] + v * r[index] + w * s[index]
    for _ in range(waiting):
        add(out, -weights[a], matrix[a, first:], len(out))
        a, b = b, c


@bare_kernel
def dot_with_size(left: Floats, right: Floats, count: int) -> tuple[float, float]:
    total = size = 0.0
    for index in range(count):
        term = left[index] * right[index]
        total += term
        size += abs(term)
    return total, size


@intrinsic  # type: ignore[untyped-decorator]
def _emit_from_bits(_context: Any, _bits: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(types.float64))

    return types.float64(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def _emit_multiply_add(_context: Any, _left: Any, _right: Any, _term: Any) -> Any:
    """left × right + term, as one instruction where the processor has it."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        shape = ir.FunctionType(double, [double] * 3)
        fused = builder.module.declare_intrinsic("llvm.fmuladd", [double], shape)
        return builder.call(fused, arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


_from_bits = stand_in(_emit_from_bits, lambda bits: np.int64(bits).view(np.float64))
_multiply_add = stand_in(_emit_multiply_add, lambda left, right, term: left * right + term)


@kernel
def _decay(values: Floats, gamma: float, scale: float) -> None:
    """scale × exp(−γ value), in place, to an ulp or two. The library's exp is not SIMD."""
    for index in range(len(values)):
        exponent = -min(gamma * values[index], FARTHEST)
        twos = np.rint(exponent * LOG2_E)
        rest = (exponent - twos * LN2_HIGH) - twos * LN2_LOW
        total = 0.0
        for coefficient in SERIES:
            total = _multiply_add(total, rest, coefficient)
        values[index] = scale * total * _from_bits((np.int64(np.int32(twos)) + 1023) << 52)


@bare_kernel
def fill_column(
    settings: KernelSettings, points: Floats, point: Floats, first: int, out: Floats
) -> None:
    """Q between a point and as many columns of `points`, from `first` on, as `out` holds."""
    count = len(out)
    clear(out, count)
    if settings.kind == RBF:
        for axis in range(len(points)):
            line, centre = points[axis, first:], point[axis]
            for index in range(count):
                out[index] += (line[index] - centre) * (line[index] - centre)
        _decay(out, settings.gamma, settings.kappa)
        return
    for axis in range(len(points)):
        add(out, point[axis], points[axis, first:], count)
    gamma, offset, degree = settings.gamma, settings.offset, int(settings.degree)
    for index in range(count):
        base, value = gamma * out[index] + offset, settings.kappa
        for _ in range(degree):
            value *= base
        out[index] = value


@bare_kernel
def kernel_sums(
    settings: KernelSettings,
    points: Floats,
    weights: Floats,
    at: Floats,
    at_weights: Floats,
    spare: Floats,
    out: Floats,
    mirrored: Floats,
) -> None:
    """For each row x of `at`, add Σ weights_i Q(x_i, x) and the size of its terms to `out`.

    If `at` has weights too, the same kernel values give the sums at `points`, in `mirrored`.
    """
    for row in range(len(at)):
        fill_column(settings, points, at[row], ZERO, spare)
        total, size = dot_with_size(spare, weights, len(weights))
        out[row, 0] += total
        out[row, 1] += size
        if len(at_weights):
            add_with_sizes(mirrored[0], mirrored[1], at_weights[row], spare, len(weights))
