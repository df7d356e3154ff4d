"""Answer small jobs without compiling, by running the kernels' own source as Python.

Compiling the linear solver takes as long as interpreting some ten thousand cutoffs. So a process
interprets until a call would take it past ALLOWANCE, and uses compiled code from then on. One that
compiles, or that interprets for longer than compiled code takes to load, leaves a mark in the
cache. Later processes see the mark, and use compiled code from the start. A mark counts only on
the kind of processor that left it, since no other can load that code.

Both ways give the same bits, because the steps here round every operation as it is written: the
compiler may neither regroup sums nor fuse them with products.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from tiltproof.solvers import jit
from tiltproof.solvers.compiled import target
from tiltproof.solvers.jit import Function

ALLOWANCE = 6.0
"""Seconds of processor time: about a third of what compiling the linear solver takes."""
LOADING = 0.75
"""Seconds that a process may interpret for and be little slower than with a full cache."""

_stand_ins: dict[int, Callable[..., Any]] = {}
_interpreting = not jit.DISABLED
_spent = 0.0


def step(function: Function) -> Function:
    """`jit.step`, with its arithmetic kept as written."""
    return jit.step(function, reorder=False)


def stage(function: Function) -> Function:
    """`jit.stage`, with its arithmetic kept as written."""
    return jit.stage(function, reorder=False)


def bare_kernel(function: Function) -> Function:
    """`jit.bare_kernel`, with its arithmetic kept as written."""
    return jit.bare_kernel(function, reorder=False)


def stand_in(intrinsic: Any, plain: Callable[..., Any]) -> Any:
    """Name the Python function that does the work of an operation that only compiles.

    Kernels call the result, which is that function if nothing is to be compiled.
    """
    if jit.DISABLED:
        return plain
    _stand_ins[id(intrinsic)] = plain
    return intrinsic


def stop_interpreting() -> None:
    """Use compiled code in the rest of this process, and in later ones."""
    global _interpreting
    _interpreting = False
    _leave_mark()


def interpreted_if_small(microseconds: Callable[..., float]) -> Callable[[Function], Function]:
    """Let a kernel be interpreted. Only Python can call the result.

    `microseconds` takes the kernel's arguments, and estimates the time to interpret that call.
    """

    def decorate(kernel: Any) -> Any:
        @wraps(kernel, updated=())
        def run(*arguments: Any) -> Any:
            if _interpreting:
                if not _found_mark() and _spent + microseconds(*arguments) / 1e6 < ALLOWANCE:
                    # Python raises on some overflows that compiled code carries on from.
                    with suppress(ArithmeticError):
                        return _interpret(kernel, arguments)
                stop_interpreting()
            return kernel(*arguments)

        return run

    return decorate


def _interpret(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    global _spent
    start = time.thread_time()
    with np.errstate(all="ignore"):
        result = _as_python(kernel)(*arguments)
    _spent += time.thread_time() - start
    if _spent > LOADING:
        _leave_mark()
    return result


@cache
def _as_python(kernel: Any) -> Callable[..., Any]:
    """A kernel's source, with each kernel and operation that it names replaced by plain Python."""
    source = kernel.py_func
    names = dict(source.__globals__)
    for name in names.keys() & source.__code__.co_names:
        value = names[name]
        names[name] = _as_python(value) if is_jitted(value) else _stand_ins.get(id(value), value)
    return FunctionType(source.__code__, names)


def _mark() -> Path | None:
    """The mark lies with the compiled simplex, so a new version of that starts without one."""
    folder = jit.cache_folder(Path(__file__).parent / "linear" / "batch.py")
    if folder is None or jit.DISABLED:
        return None
    return folder / f"use-compiled-code-{target()}"


@cache
def _found_mark() -> bool:
    mark = _mark()
    return mark is not None and mark.exists()


def _leave_mark() -> None:
    if mark := _mark():
        with suppress(OSError):
            mark.touch()
