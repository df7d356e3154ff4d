"""Compiled code on disk, in a cache whose faults cost only the time to compile again.

numba trusts its files, so one that is cut stops every later start, and one with a changed byte can
crash the process. It also passes over a folder that it cannot write to. Here each file ends with a
checksum, and one that fails it counts as missing. These classes extend numba's internal ones, which
is why pyproject.toml bounds its version.
"""

import hashlib
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching, codegen

CHECKSUM_BYTES = 32


def keep_on_disk(kernel: Any, function: Callable[..., Any], folders: Sequence[Path]) -> None:
    """Load the kernel from any of the folders, and save it in the last, if that can be done."""
    if folders:
        kernel._cache = _Cache(function, folders)


@cache
def target() -> str:
    """A hash of all that must be the same for one process to load what another compiled."""
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        features = codegen.get_host_cpu_features()
    parts = processor, features, numba.__version__, sys.implementation.cache_tag
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _is_sound(path: str) -> bool:
    try:
        content = Path(path).read_bytes()
    except OSError:
        return False
    return hashlib.sha256(content[:-CHECKSUM_BYTES]).digest() == content[-CHECKSUM_BYTES:]


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """One kernel's index and data files in one folder."""

    def _load_index(self) -> Any:
        return super()._load_index() if _is_sound(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_sound(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[io.BytesIO]:
        content = io.BytesIO()
        yield content
        with super()._open_for_write(filepath) as file:
            file.write(content.getvalue() + hashlib.sha256(content.getvalue()).digest())


class _Folders:
    def __init__(self, files: Sequence[_CheckedFiles]) -> None:
        self._files = files

    def load(self, key: object) -> Any:
        for files in self._files:
            # An index that was rebuilt may point at the code of another signature.
            if (entry := files.load(key)) and entry[0] == key:
                return entry[1]
        return None

    def save(self, key: object, code: object) -> None:
        with suppress(OSError):  # the folder is read-only, full or gone
            self._files[-1].save(key, (key, code))

    def flush(self) -> None:
        with suppress(OSError):
            self._files[-1].flush()


class _Source(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno

    def get_cache_path(self) -> str:
        return ""  # `_Cache` puts its own folders in the place of this one.

    def ensure_cache_path(self) -> None:
        """The folders are chosen by the caller, and need not be writable."""


class _Format(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Source,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _Format

    def __init__(self, function: Callable[..., Any], folders: Sequence[Path]) -> None:
        super().__init__(function)
        name, stamp = self._impl.filename_base, self._impl.locator.get_source_stamp()
        self._cache_path = str(folders[-1])
        self._cache_file = _Folders([_CheckedFiles(str(each), name, stamp) for each in folders])
