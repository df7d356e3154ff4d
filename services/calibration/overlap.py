"""Notice totals whose windows overlap in time, as a four-week total does if it is made weekly."""

import numpy as np

from tiltproof.schemas.messages import coded, cure
from tiltproof.services.calibration.time_columns import guess_clock, tells_when, time_columns
from tiltproof.services.common.errors import quoted
from tiltproof.services.model.scores import Score
from tiltproof.services.tables.regrouping import Regrouping, column_of
from tiltproof.services.tables.roles import holds_dates

MANY_REPEATS, AGREEMENT = 0.2, 0.9


def overlap_warnings(totals: Regrouping, score: Score) -> list[str]:
    """Windows overlap where several totals of one series hold the same time."""
    parts, taken = totals.source, set(score.columns)
    if (clock := guess_clock(parts, time_columns(parts, taken), taken)) is None:
        return []
    rows = np.flatnonzero(np.isfinite(clock.known[clock.time]))
    times = np.unique(clock.known[clock.time][rows], return_inverse=True)[1]
    series = Regrouping(parts, [name for name in totals.by if not tells_when(parts, name)]).codes
    # An entry is one time of one total, which may have several parts at that time.
    _, firsts, entries = np.unique(
        totals.codes[rows] * parts.rows + times, return_index=True, return_inverse=True
    )
    moments = (series[rows] * parts.rows + times)[firsts]
    order = np.argsort(moments, kind="stable")
    repeated = np.diff(moments[order]) == 0
    if repeated.sum() < MANY_REPEATS * len(firsts):
        return []
    if not holds_dates(column_of(parts, clock.time)):
        # A number such as a week's comes round again, and then has another outcome.
        outcomes = np.nan_to_num(parts.column(score.target).numbers()[rows])
        sums = np.bincount(entries, outcomes)[order]
        telling = repeated & ((sums[1:] != 0) | (sums[:-1] != 0))
        if np.isclose(sums[1:], sums[:-1])[telling].sum() <= AGREEMENT * telling.sum():
            return []
    shared = len(firsts) / (len(firsts) - repeated.sum())
    text = (
        f"The totals overlap in time: each {quoted(clock.time)} is in about {shared:.1f} of them. "
        "They share their errors, so the real coverage can be further from its level than "
        "coverage_range says. Keep only totals that do not overlap, or send "
    )
    return [coded("totals_overlap", text + cure("adapt") + ".")]
