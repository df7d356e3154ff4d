"""What all series share: how surprising the last period was, and each season's usual surprise.

A surprise is the size of a score in its series' unit. They are kept in a ledger like the series'
own, with a row for all outcomes, and one for each season of two calendars.
"""

import numpy as np

from tiltproof.solvers.adaptive import units
from tiltproof.solvers.problem import Floats, Integers

CALENDARS, SEASONS = 2, 25
"""No outcome has the last season, which stands for an unknown one."""
ENTRIES = 1 + CALENDARS * SEASONS
PRIOR_PERIODS = 3
"""A season's mean is drawn toward that of all outcomes as if by this many periods."""
_FIRSTS = 1 + SEASONS * np.arange(CALENDARS)


def entries(seasons: Integers) -> Integers:
    """(rows, 3): the ledger's rows that each outcome belongs to."""
    return np.concatenate([np.zeros((len(seasons), 1), np.int64), seasons + _FIRSTS], axis=1)


def record(
    ledger: Floats,
    seasons: Integers,
    surprises: Floats,
    times: Floats,
    asked: Integers,
    after: Integers,
) -> Floats:
    """As `units.record`, for rows that each belong to several of the ledger's."""
    count = 1 + CALENDARS
    repeated = np.repeat(np.minimum(surprises, units.LARGEST_JUMP), count), np.repeat(times, count)
    return units.record(ledger, entries(seasons).ravel(), *repeated, asked, count * after)


def describe(answers: Floats) -> Floats:
    """Terms that are 0 for an ordinary period. `answers` is (rows, entries, means)."""
    usual, periods = np.maximum(answers[:, :1, units.LONG], 0.1), answers[:, :, units.MEANS]
    terms = answers[:, :, units.LONG] / usual - 1
    terms[:, 0] = answers[:, 0, units.LATEST] / usual[:, 0] - 1
    return np.asarray(np.minimum(terms * periods / (periods + PRIOR_PERIODS), units.LARGEST_TERM))
