"""Set a column of the traffic against the calibration's: the trees' inputs, and the gaps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiltproof.services.common.caller import check_caller
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.scores.objects import holds_objects, labels_in, score_vectors
from tiltproof.services.tables import Column
from tiltproof.services.tables.columns import TEXTUAL
from tiltproof.services.tables.dates import date_text
from tiltproof.services.tables.roles import holds_dates
from tiltproof.solvers.density_ratio import FOLDS, Codes
from tiltproof.solvers.problem import Floats, Integers, Mask

BINS = 250
"""The most bins or levels of one column, so that a code fits in a byte. Rarer levels are pooled."""
LEVEL_ROWS = 10
"""A level with fewer rows than this, in the calibration and the traffic together, is pooled."""
MOST_LABELS = 500
SHORT_VECTOR = 16
"""The trees need no help with a vector of this many entries."""
SAMPLE = 2_000
"""Rows of each side that set edges and directions."""
LISTED_LEVELS = 3


class Gap(NamedTuple):
    """The traffic's rows that are like none of the calibration's."""

    rows: Mask
    what: str
    by_chance: bool = False
    """A few such rows are expected with no shift at all."""


class Contrast(NamedTuple):
    """Rows are counted through the calibration, and then on through the traffic."""

    codes: list[Codes]
    levels: bool
    """The codes have no order."""
    gaps: list[Gap]


def contrast(name: str, stored: Column, traffic: Column) -> Contrast:
    """The traffic's column is read as the kind that the calibration's has."""
    if holds_objects(stored):
        labels = labels_in(stored)[:MOST_LABELS]
        return _vectors(name, score_vectors(stored, labels), score_vectors(traffic, labels))
    if holds_dates(stored):
        return _numbers(name, stored.dates(), traffic.dates(), lambda time: str(date_text(time)))
    if stored.kind in TEXTUAL:
        return _levels(name, stored, traffic)
    if stored.kind == "vector":
        return _vectors(name, stored.vectors(), traffic.vectors())
    return _numbers(name, stored.numbers(), traffic.numbers(), "{:g}".format)


def _levels(name: str, stored: Column, traffic: Column) -> Contrast:
    known, sent = stored.levels(), traffic.levels()
    places = {level: place for place, level in enumerate(known.names)}
    unseen = len(places)
    matched = np.array([places.get(level, unseen) for level in sent.names])[sent.codes]
    both = np.concatenate([known.codes, matched])
    counts = np.bincount(both, minlength=unseen + 1)
    counts[unseen] = 0  # new levels join the rare ones, the nearest that the calibration has
    ranks = np.argsort(np.argsort(-counts, kind="stable"))
    codes = np.where(counts < LEVEL_ROWS, BINS, np.minimum(ranks, BINS)).astype(np.uint8)[both]
    new = [level for level in sent.names if level not in places][:LISTED_LEVELS]
    examples = ", ".join(
        "null (a missing value)" if level is None else quoted(level) for level in new
    )
    what = f"a level of {quoted(name)} that is new, such as {examples}"
    return Contrast([codes], True, [Gap(matched == unseen, what)])


def _numbers(name: str, stored: Floats, traffic: Floats, shown: Callable[[float], str]) -> Contrast:
    values = np.concatenate([stored, traffic])
    present = np.isfinite(values)
    first = len(stored)
    gaps = _missing(name, present, first)
    if present[:first].any():
        known, sent = values[:first][present[:first]], values[first:]
        low, high = known.min(), known.max()
        ends = " to ".join(shown(float(end)) for end in (low, high))
        what = f"{quoted(name)} outside the calibration's range, {ends}"
        gaps.append(Gap((sent < low) | (sent > high), what, by_chance=True))
    return Contrast(_binned(values[:, None], present, first), False, gaps)


def _vectors(name: str, known: Floats, sent: Floats) -> Contrast:
    if sent.shape[1] != known.shape[1]:  # every cell is missing
        sent = np.full((len(sent), known.shape[1]), np.nan)
    values = np.vstack([known, sent])
    present = np.asarray(np.isfinite(values).all(axis=1))
    if values.shape[1] > SHORT_VECTOR and present.any():
        values = np.column_stack([_along_shift(values, present, len(known)), values])
    codes = _binned(values, present, len(known))
    return Contrast(codes, False, _missing(name, present, len(known)))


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


def _binned(values: Floats, present: Mask, first: int) -> list[Codes]:
    """Each entry's quantile bin, or 0 where it is missing."""
    if not present.any():
        return []
    sample, codes = _sample(present, first), []
    for entry in values.T:
        edges = np.unique(entry[sample])
        if len(edges) > BINS:
            edges = np.unique(np.quantile(entry[sample], np.arange(BINS) / BINS, method="lower"))
        codes.append(np.where(present, 1 + edges.searchsorted(entry), 0).astype(np.uint8))
    return codes


def _along_shift(values: Floats, present: Mask, first: int) -> Floats:
    """Where each vector lies between the two sides' means, which other rows set. Trees cannot
    follow a shift that is spread over many entries."""
    sample = _sample(present, first)
    low, high = np.quantile(values[sample], [0.002, 0.998], axis=0, method="nearest")
    scaled = np.clip(values, low, high)
    scaled /= np.abs([low, high]).max() or 1.0
    scaled -= scaled[sample].mean(axis=0)
    along = np.zeros(len(values))
    for fold in range(FOLDS):
        check_caller()
        others = sample[sample % FOLDS != fold]
        along[fold::FOLDS] = scaled[fold::FOLDS] @ (np.sign(others - first + 0.5) @ scaled[others])
    return along
