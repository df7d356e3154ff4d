"""Compiling kernels with numba, and caching them on disk.

numba's own cache fails at import when it finds no writable folder, and it misses edits to a callee
or a constant in another file. Here a kernel's cache folder is named after a hash of its module and
of every solver module that this imports, directly or not. A read-only folder is read, and what
it lacks goes to the next. With no folder at all, kernels are compiled afresh in each process.

With NUMBA_DISABLE_JIT set, nothing is compiled, and every kernel runs as Python.
"""

import ast
import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
import numpy as np

from tiltproof.solvers.compiled import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

DISABLED = bool(numba.config.DISABLE_JIT)

_PACKAGE = Path(__file__).resolve().parent


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, reorder: bool = False, inline: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, reorder: bool = False, inline: bool = False) -> Any:
    """Compile a function to serial machine code that runs without the GIL.

    `reorder` lets sums be regrouped and fused, so that dot products vectorise. Infinities and NaN
    keep their meaning. `inline` pastes a small function into the kernels that call it.
    """
    options = {"fastmath": {"reassoc", "contract"} if reorder else False, "forceinline": inline}
    if function is None:
        return lambda source: _compile_lazily(source, options)
    return _compile_lazily(function, options)


def step(function: Function, reorder: bool = True) -> Function:
    """Compile a part of a hot loop, to be pasted into the kernels that call it.

    A step counts no references, which would cost more than its work, so it cannot allocate or
    return an array. Python cannot call it. `reorder` is as for `kernel`.
    """
    return _compile_lazily(function, _bare(reorder) | {"forceinline": True})


def stage(function: Function, reorder: bool = True) -> Function:
    """A large step with one caller. It is compiled only as part of that, which halves the wait."""
    return _compile_lazily(function, _bare(reorder) | {"inline": "always"})


def bare_kernel(function: Function, reorder: bool = True) -> Function:
    """A step that Python can call. Its caller supplies all the memory."""
    options = _bare(reorder) | {"no_cpython_wrapper": False, "forceinline": False}
    return _compile_lazily(function, options)


def _bare(reorder: bool) -> dict[str, Any]:
    fastmath = {"reassoc", "contract"} if reorder else False
    return {"_nrt": False, "no_cpython_wrapper": True, "fastmath": fastmath}


def _compile_lazily(source: Function, options: dict[str, Any]) -> Function:
    if DISABLED:
        return _uncompiled(source, options)
    # A kernel inherits from its first caller any option that it leaves out, so all are stated.
    always = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": True}
    compiled = numba.njit(**always | options)(source)
    keep_on_disk(compiled, source, _cache_folders(Path(source.__code__.co_filename)))
    return cast(Function, compiled)


def _uncompiled(source: Function, options: dict[str, Any]) -> Function:
    """Compiled code overflows and divides by zero in silence, so Python's way in does too."""
    if options.get("no_cpython_wrapper"):
        return source
    return np.errstate(all="ignore")(source)


def fingerprint(module: Path) -> str:
    """A hash of a source file and of all the solver modules that it can reach."""
    reached: set[Path] = set()
    waiting = [module]
    while waiting:
        path = waiting.pop()
        if path not in reached:
            reached.add(path)
            waiting.extend(_imported_by(path))
    sources = sorted(path.read_bytes() for path in reached)
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


@cache
def _imported_by(module: Path) -> list[Path]:
    names: list[str] = []
    for node in ast.parse(module.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    prefix = f"{__package__}."
    ours = [name.removeprefix(prefix).split(".") for name in names if name.startswith(prefix)]
    stems = [_PACKAGE.joinpath(*parts) for parts in ours]
    files = [path for stem in stems for path in (stem.with_suffix(".py"), stem / "__init__.py")]
    return [path for path in files if path.is_file()]


def cache_folder(module: Path) -> Path | None:
    """Where the kernels of a source file are saved, or None if it has no folder."""
    folders = _cache_folders(module)
    return folders[-1] if folders else None


@cache
def _cache_folders(module: Path) -> list[Path]:
    """The folders of a source file's kernels, up to the first that can be written."""
    folders = []
    for root in _cache_roots():
        with suppress(OSError):
            folder = root / f"{module.stem}-{fingerprint(module)}"
            folder.mkdir(parents=True, exist_ok=True)
            folders.append(folder)
            tempfile.TemporaryFile(dir=folder).close()
            break
    return folders


def _cache_roots() -> Iterator[Path]:
    """Where compiled code may be kept, best first."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _PACKAGE / "__pycache__" / "kernels"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "tiltproof"
    # The cache is code, so a folder in a shared place must be ours alone. Windows has no getuid.
    with suppress(OSError, AttributeError):
        private = Path(tempfile.gettempdir()) / f"tiltproof-kernels-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private
