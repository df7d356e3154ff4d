"""The bytes of a fit in Redis.

    magic and format (8 bytes) | SHA-256 (32) | header length (4) | header | arrays

The header is JSON: for each side, its class and its arrays' names, types and shapes. The checksum
covers the cache key too, so a value under the wrong key is junk like any other.
"""

import hashlib
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from tiltproof import solvers
from tiltproof.solvers.grouped import GroupedFit, OrderedFit
from tiltproof.solvers.kernel import KernelFit
from tiltproof.solvers.linear import LinearFit
from tiltproof.solvers.lipschitz import LipschitzFit
from tiltproof.solvers.problem import Fit

MAGIC = b"tiltfit1"
CLASSES: dict[str, Any] = {
    each.__name__: each for each in (LinearFit, OrderedFit, GroupedFit, KernelFit, LipschitzFit)
}
PLAIN_TYPE = re.compile(r"[<>|][biufU][1-9][0-9]*")


class JunkError(ValueError):
    """The bytes are not a fit of this format under this key."""


def _format() -> str:
    """Compiled kernels trust a fit's layout, so any change to a solver is a new format."""
    sources = sorted(path.read_bytes() for path in Path(solvers.__file__).parent.rglob("*.py"))
    return f"{MAGIC.decode()}-{hashlib.sha256(b''.join(sources)).hexdigest()[:12]}"


FORMAT = _format()


def encode_fits(key: str, fits: Sequence[Fit]) -> bytes:
    sides = [(type(fit).__name__, fit.arrays()) for fit in fits]
    header = orjson.dumps(
        [
            [kind, [[name, array.dtype.str, array.shape] for name, array in arrays.items()]]
            for kind, arrays in sides
        ]
    )
    parts = [len(header).to_bytes(4, "little"), header]
    parts += [array.tobytes() for _, arrays in sides for array in arrays.values()]
    return b"".join([MAGIC, _checksum(key, parts), *parts])


def decode_fits(key: str, content: bytes) -> tuple[Fit, ...]:
    body = memoryview(content)[len(MAGIC) + 32 :]
    if not content.startswith(MAGIC + _checksum(key, [body])):
        raise JunkError("The format or the checksum is wrong.")
    start = 4 + int.from_bytes(body[:4], "little")
    fits = []
    try:
        for kind, listed in orjson.loads(body[4:start]):
            arrays = {}
            for name, code, shape in listed:
                _check_array(code, shape)
                arrays[name] = np.frombuffer(body, code, math.prod(shape), start).reshape(shape)
                start += arrays[name].nbytes
            fits.append(CLASSES[kind].from_arrays({name: a.copy() for name, a in arrays.items()}))
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise JunkError("The header does not describe a fit.") from error
    if start != len(body) or not fits:
        raise JunkError("The header does not match the arrays.")
    return tuple(fits)


def _check_array(code: str, shape: Sequence[object]) -> None:
    if not (PLAIN_TYPE.fullmatch(code) and np.dtype(code).isnative):
        raise JunkError("An array does not hold plain values.")
    if not all(type(size) is int and size >= 0 for size in shape):
        raise JunkError("An array's shape does not hold sizes.")


def _checksum(key: str, parts: Sequence[bytes | memoryview]) -> bytes:
    digest = hashlib.sha256(f"{FORMAT} {key} ".encode())
    for part in parts:
        digest.update(part)
    return digest.digest()
