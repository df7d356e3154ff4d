"""Signs that the errors change over time, which sets that do not adapt cannot follow."""

import numpy as np
import scipy  # loads each of its parts at the first use

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.time_columns import dated_clock
from tiltproof.services.common.errors import quoted
from tiltproof.services.fitting.expectation import Expectation
from tiltproof.services.model.codes import CHANCE
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Faults, Table
from tiltproof.services.tables.dates import date_text
from tiltproof.solvers.problem import Floats, Integers

SPANS, FEWEST_TIMES = 5, 10
MORE_MISSES, STANDARD_ERRORS = 1.4, 2.0
"""A span of time is weak if it has this many times the misses that are due, and beyond chance."""


def drift_warnings(
    model: Model, table: Table, expected: Expectation, every_row: Table
) -> list[str]:
    """The scores must surely differ between spans of time, and a span must suffer for it.

    `every_row` includes those that were learned from, which show the errors but not the coverage.
    """
    if (clock := dated_clock(every_row, set(model.score.columns))) is None:
        return []
    # The last outcomes may have only the longest horizons, which is no drift.
    name = clock.issued or clock.time
    dated = np.isfinite(clock.known[name])
    times, moments = np.unique(clock.known[name][dated], return_inverse=True)
    if len(times) < FEWEST_TIMES:
        return []
    span_of = np.arange(len(times)) * SPANS // len(times)
    own_times = table.column(name).dates()
    rows = np.flatnonzero(np.isfinite(own_times))
    spans = span_of[np.searchsorted(times[:-1], own_times[rows])]
    missed = np.bincount(spans, 1 - expected.covered[rows], SPANS)
    due = np.bincount(spans, 1 - expected.promised[rows], SPANS)
    noise = np.sqrt(due * expected.design_effect)
    weak = (missed >= MORE_MISSES * due) & (missed > due + STANDARD_ERRORS * noise)
    if not weak.any():
        return []
    scores = np.max(model.score.plain().scores(Faults(every_row)), axis=0)[dated]
    _, places, ties = np.unique(scores, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places]
    if not _spans_differ(ranks, moments, span_of, expected.design_effect):
        return []
    span = (
        SPANS - 1
        if weak[-1]
        else int(max(np.flatnonzero(weak), key=lambda at: missed[at] / due[at]))
    )
    first, last = map(date_text, times[span_of == span][[0, -1]].tolist())
    coverage = 1 - missed[span] / np.count_nonzero(spans == span)
    text = (
        f"{'The latest rows' if weak[-1] else 'The rows of one period'}, with {quoted(name)} from "
        f"{first} to {last}, are covered only {coverage:.0%} of the time. The errors change over "
        "time, so later rows may be covered far less than promised. To follow the outcomes as "
        "they come, send "
    )
    return [coded("coverage_drifts", text + cure("adapt") + ".")]


def _spans_differ(values: Floats, moments: Integers, span_of: Integers, effect: float) -> bool:
    """An F test whose units are times, since one bad day spoils all its rows and is no drift."""
    counts, spans = np.bincount(moments), span_of[moments]
    sizes = np.bincount(spans)
    means = np.bincount(spans, values) / sizes
    between = sizes @ (means - values.mean()) ** 2 / (SPANS - 1)
    centred, freedom = values - means[spans], len(counts) - SPANS
    by_time = np.sum(np.bincount(moments, centred) ** 2) / len(values) * len(counts) / freedom
    within = max(by_time, effect * np.mean(centred**2))
    return bool(between > within * scipy.special.fdtri(SPANS - 1, freedom, 1 - CHANCE))
