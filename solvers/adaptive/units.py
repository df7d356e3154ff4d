"""The recent size of each series' scores, as weighted means with several half-lives.

A series' row of the ledger holds its means up to its last period, and that period's running sums,
so that a period may arrive in many reports. A late outcome counts toward the series' last period.
"""

from typing import Any

import numpy as np

from tiltproof.solvers.jit import kernel
from tiltproof.solvers.problem import Floats, Integers, Mask

HALF_LIVES = np.array([100.0, 20.0, 4.0, 1.0, 1.0])
"""In periods. The last mean is of the scores with their signs, and the others of their sizes."""
RATES = 1 - 0.5 ** (1 / HALF_LIVES)
LONG, SLOW, QUICK, LATEST, SIGNED, SIZES, TOTAL, ROWS, TIME, PERIODS, FLOOR = range(11)
MEANS, FIELDS = SIGNED + 1, FLOOR + 1
LARGEST_JUMP = 20.0
"""A score counts for at most this many times its series' means, or one wild one would linger."""
LARGEST_TERM = 2.0
"""Terms are clipped, since a line that was fitted on calm rows says nothing of wild ones."""
LEAST_SHARE = 0.01
"""A mean size stays above this share of the series' first one, also through a run of zeros."""
SEED_PERIODS, SEED_ROWS = 10, 3


def new_ledger(series: int) -> Floats:
    ledger = np.zeros((series, FIELDS))
    ledger[:, TIME] = -np.inf
    return ledger


def seeded_ledger(count: int, series: Integers, scores: Floats, times: Floats) -> Floats:
    """A ledger whose series start from their own first periods. The rows are in order of time."""
    order = np.argsort(series, kind="stable")
    fresh = np.r_[True, np.diff(series[order]) != 0]
    periods = np.cumsum(fresh | np.r_[True, np.diff(times[order]) != 0])
    early = order[periods - np.maximum.accumulate(np.where(fresh, periods, 0)) < SEED_PERIODS]
    rows = np.bincount(series[early], minlength=count)
    sizes = np.bincount(series[early], np.abs(scores[early]), count) / np.maximum(rows, 1)
    ledger, known = new_ledger(count), (rows >= SEED_ROWS) & (sizes > 0)
    ledger[known, :SIGNED], ledger[known, FLOOR] = sizes[known, None], LEAST_SHARE * sizes[known]
    ledger[known, PERIODS] = np.minimum(rows[known], SEED_PERIODS / 2)
    return ledger


@kernel(inline=True)
def _mean(entry: Any, which: int) -> float:
    """One of a series' means, with its last period."""
    if entry[ROWS] == 0:
        return float(entry[which])
    latest = entry[TOTAL if which == SIGNED else SIZES] / entry[ROWS]
    mean = entry[which] + max(RATES[which], 1 / (entry[PERIODS] + 1)) * (latest - entry[which])
    return float(mean if which == SIGNED else max(mean, entry[FLOOR]))


@kernel
def record(
    ledger: Floats,
    series: Integers,
    scores: Floats,
    times: Floats,
    asked: Integers,
    after: Integers,
) -> Floats:
    """Enter rows that are in order of time, and give the means of the `asked` series on the way.

    Question i is answered after `after[i]` rows, which never falls. Each answer ends with the
    number of periods that its means rest on.
    """
    answers, done = np.empty((len(asked), MEANS + 1)), 0
    for question in range(len(asked) + 1):
        for row in range(done, after[question] if question < len(asked) else len(series)):
            entry, done = ledger[series[row]], row + 1
            if times[row] > entry[TIME]:
                if entry[ROWS] > 0:
                    for which in range(MEANS):
                        entry[which] = _mean(entry, which)
                    entry[FLOOR] = entry[FLOOR] or LEAST_SHARE * entry[SLOW]
                    entry[PERIODS] += 1
                entry[TIME], entry[SIZES], entry[TOTAL], entry[ROWS] = times[row], 0, 0, 0
            most = LARGEST_JUMP * max(entry[LONG], entry[SLOW], entry[LATEST]) or np.inf
            score = min(max(scores[row], -most), most)
            entry[SIZES] += abs(score)
            entry[TOTAL] += score
            entry[ROWS] += 1
        if question < len(asked):
            entry = ledger[asked[question]]
            for which in range(MEANS):
                answers[question, which] = _mean(entry, which)
            answers[question, MEANS] = entry[PERIODS] + min(entry[ROWS], 1)
    return answers


def are_idle(ledger: Floats, series: Integers) -> Mask:
    """Whether each of those series has had next to no error for some twenty periods."""
    entries = ledger[series]
    least = np.maximum(entries[:, FLOOR], LEAST_SHARE * entries[:, LONG])
    return np.asarray((entries[:, QUICK] <= 2 * least) & (entries[:, PERIODS] >= SEED_PERIODS))


def typical(answers: Floats) -> float:
    """The size that a new series starts from: the middle one of the others'."""
    sizes = answers[answers[:, SLOW] > 0, SLOW]
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if len(sizes) else 1.0


def describe(answers: Floats, others: float, bounded: bool) -> Floats:
    """Each series' unit, and then its means as terms that are 0 when the series is steady.

    A series leans on the others' size, by half as much with each period that it has. Bounded
    scores, such as those of labels, keep their own units.
    """
    trust = 1 - 0.5 ** answers[:, MEANS:]
    sizes = np.where(answers[:, :SIGNED] > 0, answers[:, :SIGNED], LEAST_SHARE * others)
    sizes = sizes**trust * others ** (1 - trust)
    unit = np.ones((len(sizes), 1)) if bounded else np.sqrt(sizes[:, [SLOW]] * sizes[:, [QUICK]])
    terms = sizes[:, [LONG, SLOW, LATEST]] / unit - (others if bounded else 1)
    signed = trust * answers[:, [SIGNED]] / unit
    return np.concatenate([unit, np.c_[terms, signed].clip(-LARGEST_TERM, LARGEST_TERM)], axis=1)


def warm_up() -> None:
    one = np.zeros(1, np.int64)
    record(new_ledger(1), one, np.ones(1), np.ones(1), one, one)
