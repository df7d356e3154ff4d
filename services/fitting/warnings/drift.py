"""Signs that the errors change over time, which sets that do not adapt cannot follow."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.time_columns import dated_clock
from tiltproof.services.common.errors import quoted
from tiltproof.services.fitting.expectation import Expectation
from tiltproof.services.model.codes import worst_level
from tiltproof.services.model.model import Model
from tiltproof.services.tables import Table
from tiltproof.services.tables.dates import date_text
from tiltproof.solvers.problem import Floats, Integers

SPANS, FEWEST_TIMES = 5, 10
LATEST_GAP, EARLIER_GAP = 0.05, 0.1
"""How far below its promise the latest span of time, or another, must be covered."""


def drift_warnings(model: Model, table: Table, expected: Expectation) -> list[str]:
    if (clock := dated_clock(table, set(model.score.columns))) is None:
        return []
    # The last outcomes may have only the longest horizons, which is no drift.
    name = clock.issued or clock.time
    rows = np.flatnonzero(np.isfinite(clock.known[name]))
    times, moments = np.unique(clock.known[name][rows], return_inverse=True)
    if len(times) < FEWEST_TIMES:
        return []
    span_of = np.arange(len(times)) * SPANS // len(times)
    spans, covered, promised = span_of[moments], expected.covered[rows], expected.promised[rows]
    effect = max(expected.design_effect, _shared_luck(covered - promised, moments, span_of))
    latest = spans == SPANS - 1
    if found := worst_level(
        np.zeros(latest.sum(), np.int64), covered[latest], promised[latest], effect, LATEST_GAP
    ):
        span, which = SPANS - 1, "The latest rows"
    elif found := worst_level(spans, covered, promised, effect, EARLIER_GAP):
        span, which = found[0], "The rows of one period"
    else:
        return []
    first, last = map(date_text, times[span_of == span][[0, -1]].tolist())
    text = (
        f"{which}, with {quoted(name)} from {first} to {last}, are covered only {found[1]:.0%} of "
        "the time. So the errors change over time, and later rows may be covered far less than "
        "promised. To follow the outcomes as they come, send "
    )
    return [coded("coverage_drifts", text + cure("adapt") + ".")]


def _shared_luck(excess: Floats, moments: Integers, span_of: Integers) -> float:
    """How many rows count as one, since one bad day spoils all of its rows and is no drift."""
    spans = span_of[moments]
    centred = excess - (np.bincount(spans, excess) / np.bincount(spans))[spans]
    if not (alone := float(centred @ centred)):
        return 1.0
    sums = np.bincount(moments, centred)
    return float(sums @ sums) / alone * len(sums) / (len(sums) - SPANS)
