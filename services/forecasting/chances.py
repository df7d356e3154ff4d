"""The chance that a numeric outcome passes a limit: the level at which its quantile meets it.

Each row walks outwards from the median, as crossing quantiles are pushed, and stops at the first
level whose quantile is on the other side of the limit. That and the level before give `low` and
`high`, and the probability is interpolated between them.
"""

import math

import numpy as np

from tiltproof.schemas.decisions import ProbabilityRequest
from tiltproof.services.answering.grid import FEWEST_LEVELS, MOST_WORK, USUAL
from tiltproof.services.answering.predictor import Predictor
from tiltproof.services.answering.results import (
    UNBOUNDED,
    Arrays,
    ResultBlock,
    Results,
    check_rows,
    read_echoes,
)
from tiltproof.services.calibration.version import Version
from tiltproof.services.forecasting.ladder import Ladder, ladder_of, middle_of
from tiltproof.services.forecasting.quantiles import results_of, unbounded_reasons
from tiltproof.services.model.scores.spread import MEDIAN
from tiltproof.services.tables import Faults, Table
from tiltproof.solvers.problem import Floats, Mask

TAIL_RATIO = 1.25
"""Below 5%, each tail is about this many times the next."""
BOUND = "The limit lies beyond {}, so this is only a bound. The probability is {} {:.3g}."


def chances(
    calibration: Version,
    request: ProbabilityRequest,
    table: Table,
    predictor: Predictor,
    limit: str | float,
) -> Results:
    """`limit` is the request's `above` or `below`, as a number or as a column's name."""
    above = request.above is not None
    echoes, faults = read_echoes(calibration, request, table), Faults(table)
    ladder = ladder_of(calibration, faults, predictor.solver)
    limits = faults.numbers(limit) if isinstance(limit, str) else np.full(table.rows, limit)
    check_rows(faults, echoes, request)

    if ladder.score.whole:  # being above 3 is then the exact opposite of being below 4
        limits = np.floor(limits) + 0.5 if above else np.ceil(limits) - 0.5
    least, most = ladder.score.limits
    none, every = ~_falls_short(least, limits, above), _falls_short(most, limits, above)
    levels = ladder.rungs(_grid(calibration))
    shares = _shares_short(ladder, levels, limits, above, ~(faults.rows | none | every))
    shares[:, none], shares[:, every] = 0.0, 1.0
    low, found, high = np.round(1 - shares[::-1] if above else shares, 12)

    unknown = (low == 0) & (high == 1)
    found[unknown] = np.nan
    why = unbounded_reasons(ladder, unknown, MEDIAN)
    block = ResultBlock(
        Arrays(probability=found, low=low, high=high), None, dict.fromkeys(why, UNBOUNDED), why
    )
    edge = "the calibration's errors" if ladder.step is None else "the quantiles that are followed"
    notes = ladder.notes()
    for row in np.flatnonzero(((low == 0) != (high == 1)) & ~none & ~every).tolist():
        bound = BOUND.format(edge, "at most" if low[row] == 0 else "at least", found[row])
        notes[row] = f"{notes[row]} {bound}" if row in notes else bound
    return results_of(ladder, echoes, notes, block, {})


def _falls_short(values: Floats | float, limits: Floats, above: bool) -> Mask:
    """Whether each value is on the lower side of the question. The limit itself is not above."""
    return values <= limits if above else values < limits


def _shares_short(
    ladder: Ladder, levels: list[float], limits: Floats, above: bool, asked: Mask
) -> Floats:
    """(3, rows): the least, the likely and the greatest share of outcomes that falls short."""
    middle, count = middle_of(levels), len(limits)
    # For each row, the nearest finite quantile on either side of the limit, and its level.
    ends, shares = np.full((2, count), np.nan), np.array([np.zeros(count), np.ones(count)])

    def enter(level: float, rows: np.ndarray) -> Mask:
        values = ladder.at(level, rows)
        short = _falls_short(values, limits[rows], above)
        bounded = ~ladder.unbounded[rows]
        sides, kept = (~short[bounded]).astype(np.int64), rows[bounded]
        ends[sides, kept], shares[sides, kept] = values[bounded], level
        return short

    everyone = np.flatnonzero(asked)
    rising = enter(levels[middle], everyone) if len(everyone) else np.zeros(0, np.bool_)
    for outwards, goes_on in ((levels[middle + 1 :], True), (levels[:middle][::-1], False)):
        rows = everyone[rising == goes_on]
        for level in outwards:
            if not len(rows):
                break
            rows = rows[enter(level, rows) == goes_on]

    with np.errstate(all="ignore"):
        between = shares[0] + (shares[1] - shares[0]) * (limits - ends[0]) / (ends[1] - ends[0])
    likely = np.where(np.isnan(ends[0]), shares[1], np.where(np.isnan(ends[1]), shares[0], between))
    return np.array([shares[0], likely, shares[1]])


def _grid(calibration: Version) -> list[float]:
    """Each whole percent, and finer levels in the tails. A huge calibration has fewer."""
    rows = calibration.findings.rows
    room = max(FEWEST_LEVELS, MOST_WORK // (rows * calibration.model.width))
    percents, ratio = (1, TAIL_RATIO) if room >= 200 else (5, 2.0)
    count = max(math.ceil(math.log(0.05 * (rows + 1), ratio)), 0)
    tails = {percent / 100 for percent in range(percents, 51, percents)} | set(USUAL)
    tails |= {float(f"{0.05 / ratio**step:.2g}") for step in range(count)}
    digits = 10 ** (len(str(rows)) + 1)
    tails.add(min(math.ceil(digits / (rows + 1)) / digits, MEDIAN))
    return sorted({*tails, *(round(1 - tail, 12) for tail in tails)})
