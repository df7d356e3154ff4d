"""Set a column of the traffic against the calibration's: the classifier's terms, and the gaps."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.services.errors import quoted
from tiltproof.services.scores.objects import holds_objects, labels_in, score_vectors
from tiltproof.services.tables import Column
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.solvers.density_ratio import Block
from tiltproof.solvers.problem import Floats, Integers, Mask

BINS, COARSE_BINS = 16, 4
FEW_VALUES = 32
"""A number column with no more than these has a bin for each."""
MOST_LEVELS, COARSE_LEVELS = 500, 12
"""Rarer levels are pooled."""
CROSSED_COLUMNS = 12
SAMPLE = 5_000
"""Rows of each side that set edges and scales."""
TAIL = 0.002
"""Linear terms are flat beyond this share at each end, so that no outlier takes all the weight."""
LEVEL = 0.05
LISTED_LEVELS = 3


class Codes(NamedTuple):
    of: Callable[[Integers], Integers]
    width: int


class Gap(NamedTuple):
    """The traffic's rows that are like none of the calibration's."""

    rows: Mask
    what: str
    by_chance: bool = False
    """A few such rows are expected with no shift at all."""


class Contrast(NamedTuple):
    """Rows are counted through the calibration, and then on through the traffic."""

    blocks: list[Block]
    coarse: Codes | None
    gaps: list[Gap]


def contrast(name: str, stored: Column, traffic: Column) -> Contrast:
    """The traffic's column is read as the kind that the calibration's has."""
    if holds_objects(stored):
        labels = labels_in(stored)[:MOST_LEVELS]
        return _vectors(name, score_vectors(stored, labels), score_vectors(traffic, labels))
    if stored.kind in TEXTUAL:
        return _levels(name, stored, traffic)
    if stored.kind == "vector":
        return _vectors(name, stored.vectors(), traffic.vectors())
    return _numbers(name, stored, traffic)


def crossed(contrasts: Sequence[Contrast]) -> list[Block]:
    """A block for each pair of the first few columns, for shifts in how they go together."""
    coarse = [each.coarse for each in contrasts if each.coarse][:CROSSED_COLUMNS]
    pairs = list(combinations(coarse, 2))

    def cross(one: Codes, other: Codes) -> Codes:
        return Codes(
            lambda rows: one.of(rows) * other.width + other.of(rows), one.width * other.width
        )

    return [_indicators(cross(*pair), 2, LEVEL / len(pairs)) for pair in pairs]


def _indicators(codes: Codes, turn: int, level: float = LEVEL) -> Block:
    def terms(rows: Integers) -> scipy.sparse.csr_array:
        parts = np.ones(len(rows)), codes.of(rows), np.arange(len(rows) + 1)
        return scipy.sparse.csr_array(parts, shape=(len(rows), codes.width))

    return Block(terms, turn, level)


def _levels(name: str, stored: Column, traffic: Column) -> Contrast:
    known, sent = stored.levels(), traffic.levels()
    places = {level: place for place, level in enumerate(known.names)}
    unseen = len(places)
    matched = np.array([places.get(level, unseen) for level in sent.names])[sent.codes]
    shares = sum(
        np.bincount(each, minlength=unseen + 1) / len(each) for each in (known.codes, matched)
    )
    ranks = np.argsort(np.argsort(-np.asarray(shares), kind="stable"))
    ranked = ranks[np.concatenate([known.codes, matched])]

    def pooled(most: int) -> Codes:
        return Codes(lambda rows: np.minimum(ranked[rows], most), min(unseen, most) + 1)

    new = [level for level in sent.names if level not in places][:LISTED_LEVELS]
    what = f"a level of {quoted(name)} that is new, such as {', '.join(map(quoted, new))}"
    return Contrast(
        [_indicators(pooled(MOST_LEVELS), 0)], pooled(COARSE_LEVELS), [Gap(matched == unseen, what)]
    )


def _numbers(name: str, stored: Column, traffic: Column) -> Contrast:
    values = np.concatenate([stored.numbers(), traffic.numbers()])
    present = np.isfinite(values)
    first = len(stored)
    gaps = _missing(name, present, first)
    if present[:first].any():
        known, sent = values[:first][present[:first]], values[first:]
        low, high = known.min(), known.max()
        what = f"{quoted(name)} outside the calibration's range, {low:g} to {high:g}"
        gaps.append(Gap((sent < low) | (sent > high), what, by_chance=True))
    if not present.any():
        return Contrast([], None, gaps)
    sample = values[_sample(present, first)]
    distinct = np.unique(sample)

    def binned(bins: int, few: int) -> Codes:
        cuts = np.quantile(sample, np.arange(1, bins) / bins, method="lower")
        edges = distinct[:-1] if len(distinct) <= few else np.unique(cuts)
        return Codes(
            lambda rows: np.where(present[rows], edges.searchsorted(values[rows]), len(edges) + 1),
            len(edges) + 2,
        )

    blocks = [_smooth(values[:, None], present, first), _indicators(binned(BINS, FEW_VALUES), 1)]
    return Contrast(blocks, binned(COARSE_BINS, COARSE_BINS), gaps)


def _vectors(name: str, known: Floats, sent: Floats) -> Contrast:
    if sent.shape[1] != known.shape[1]:  # every cell is missing
        sent = np.full((len(sent), known.shape[1]), np.nan)
    values = np.vstack([known, sent])
    present = np.asarray(np.isfinite(values).all(axis=1))
    blocks = [_indicators(Codes(lambda rows: present[rows].astype(np.int64), 2), 0)]
    if present.any():
        blocks.append(_smooth(values, present, len(known)))
    return Contrast(blocks, None, _missing(name, present, len(known)))


def _missing(name: str, present: Mask, first: int) -> list[Gap]:
    if present[:first].all():
        return [Gap(~present[first:], f"no {quoted(name)}, which every calibration row has")]
    if not present[:first].any():
        return [Gap(present[first:], f"a value of {quoted(name)}, which no calibration row has")]
    return []


def _sample(present: Mask, first: int) -> Integers:
    """Rows that have a value, as many from each side."""
    rng = np.random.default_rng(0)
    sides = np.flatnonzero(present[:first]), first + np.flatnonzero(present[first:])
    return np.concatenate([rng.choice(side, SAMPLE) for side in sides if len(side)])


def _smooth(values: Floats, present: Mask, first: int) -> Block:
    """Each entry and its square, which follow shifts in location and in spread."""
    sample = values[_sample(present, first)]
    low = np.quantile(sample, TAIL, axis=0, method="lower")
    high = np.quantile(sample, 1 - TAIL, axis=0, method="higher")
    size = np.maximum(np.maximum(np.abs(low), np.abs(high)), np.finfo(float).tiny)
    centre = (np.clip(sample, low, high) / size).mean(axis=0)

    def powers(cells: Floats) -> Floats:
        centred = (np.clip(cells, low, high) / size - centre) * (low < high)
        return np.hstack([centred, centred**2])

    seen = powers(sample)
    means, spreads = seen.mean(axis=0), seen.std(axis=0) * np.sqrt(values.shape[1])
    spreads[spreads == 0] = np.inf

    def terms(rows: Integers) -> scipy.sparse.csr_array:
        dense = np.where(present[rows, None], (powers(values[rows]) - means) / spreads, 0.0)
        count, width = dense.shape
        parts = dense.ravel(), np.tile(np.arange(width), count), width * np.arange(count + 1)
        return scipy.sparse.csr_array(parts, shape=dense.shape)

    return Block(terms, 0, LEVEL, len(means))
