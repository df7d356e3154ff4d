"""Seeded uniform draws that no release of numpy can change.

A draw is a hash (SplitMix64) of a seed, a purpose and a row's token. So it does not depend on
the other rows, and a stored seed gives the same tie keys for good.
"""

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from tiltproof.solvers.problem import Floats

Tokens = NDArray[np.uint64]


def position_tokens(rows: int) -> Tokens:
    return np.arange(rows, dtype=np.uint64)


def text_tokens(texts: Sequence[str]) -> Tokens:
    return np.frombuffer(b"".join(map(digest, texts)), "<u8")


def uniforms(seed: int, purpose: str, tokens: Tokens) -> Floats:
    """One draw from [0, 1) for each token, independent across seeds and purposes."""
    start = np.uint64(int.from_bytes(digest(f"{seed} {purpose}"), "little"))
    state = mixed(start + tokens * np.uint64(0x9E3779B97F4A7C15))
    return np.asarray((state >> np.uint64(11)) * 2.0**-53, np.float64)


def mixed(state: Tokens) -> Tokens:
    """The last step of SplitMix64, after which every bit depends on every bit of the state."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def digest(text: str) -> bytes:
    return blake2b(text.encode(), digest_size=8).digest()
