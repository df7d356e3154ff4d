"""The careful path: run the simplex, rebuild the tableau at the basis it reached, and repeat.

A fresh tableau has no drift, and its error bounds come from its own basis. This takes the fit from
HiGHS's start to the exact optimum, and it answers the queries that the fast path cannot certify.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tiltproof.solvers.linear.batch import answer_batch
from tiltproof.solvers.linear.frame import plain_frame
from tiltproof.solvers.linear.passes import row_sizes
from tiltproof.solvers.linear.points import Points
from tiltproof.solvers.linear.start import starting_basis
from tiltproof.solvers.linear.tableau import (
    ABOVE,
    BELOW,
    CURSOR,
    NOISE,
    POINT,
    SLACK,
    TIE,
    Tableau,
    tabulate,
)
from tiltproof.solvers.linear.tolerances import COARSENESS, ROUNDING
from tiltproof.solvers.linear.work import last_state
from tiltproof.solvers.problem import Floats, Integers, SolverError

SLACKS = (1.0, 1.0, 10.0, 100.0, 1000.0)
"""Multiples of a share's slack, after each failed run. With nearly dependent columns a share can be
within the slack in one basis and beyond it in the next, and the simplex goes back and forth."""
ROUNDS = len(SLACKS)
"""Tableaus to build at each coarseness."""
CROWD_SHARE, CROWD_REACH, CROWD_WIDTH = 1e-3, 1e3, 1e-9
"""A crowd is this share of the points, within this many tolerances of the plane and also within
this share of the scores' spread."""
SHARP = 1e-7
"""The widest tolerance that is chosen to take in a crowd, as a share of the scores' spread."""


class PolishQuery(NamedTuple):
    placed: Floats
    intercept: float
    threshold: float


class PolishedAnswer(NamedTuple):
    value: float
    """NaN if it was not certified."""
    key: float
    error: float
    pivots: int
    basis: Integers
    cursors: Integers
    """Where the run ended: the basic rows, and every point's cursor."""


def shift_masses(tableau: Tableau, change: Floats) -> Tableau:
    """The same basis after each point's mass has changed, to start a run at C = 0 from."""
    return tableau._replace(shares=tableau.shares + tableau.table @ change[tableau.spans[POINT]])


def optimal_tableau(points: Points, start: Tableau | None = None) -> Tableau:
    """The calibration fit, reached from a tableau of the same points or else from HiGHS's basis.

    Where several planes are optimal, this takes the piece just below C = 0 for a generic mixture
    of the points. That basis is unique, so it does not depend on the start.
    """
    mixture = 1 + points.keys[points.starts[:-1]]
    mixture /= row_sizes(points.features)
    query = PolishQuery(mixture @ points.features / mixture.sum(), 1.0, 0.0)
    if start is not None:
        with suppress(SolverError):
            near = _run(start, query)
            # A coarser tolerance must not stand in for the rounds that a distant start needs.
            if np.isfinite(near.value):
                return _polish(points, query, near.basis, near.cursors)
    return _polish(points, query, starting_basis(points, 0 * query.placed), points.starts[:-1])


def _polish(points: Points, query: PolishQuery, basis: Integers, cursors: Integers) -> Tableau:
    finest = None
    for coarseness in COARSENESS:
        for tableau, answer in _rounds(points, query, basis, cursors, (coarseness,)):
            basis, cursors = answer.basis, answer.cursors
            if answer.pivots == 0 and np.isfinite(answer.value):
                if finest is not None and not _is_sharp(points, tableau):
                    return finest
                if not _splits_a_tie(points, tableau):
                    return tableau
                finest = finest or tableau
                break
    if finest is None:
        raise SolverError("The calibration fit did not pass its optimality check.")
    return finest


def _splits_a_tie(points: Points, tableau: Tableau) -> bool:
    """Whether a crowd of points lies just beyond the tolerance, too near the plane for chance.

    They are on it but for the rounding of their scores or features. A bound cannot tell them from
    the plane, so only a tolerance that takes in them all gives them their due share.
    """
    gaps = np.minimum(tableau.gaps[ABOVE], -tableau.gaps[BELOW])
    near = np.minimum(CROWD_REACH * tableau.gaps[NOISE], CROWD_WIDTH * _spread(points))
    return bool(np.count_nonzero((gaps > 0) & (gaps <= near)) > 1 + CROWD_SHARE * len(gaps))


def _is_sharp(points: Points, tableau: Tableau) -> bool:
    """Whether the tolerance is still far below the scores' real differences."""
    return bool(np.median(tableau.gaps[NOISE]) <= SHARP * _spread(points))


def _spread(points: Points) -> float:
    quarter = len(points.distinct) // 4
    return float(points.distinct[-1 - quarter] - points.distinct[quarter])


def answer_carefully(
    points: Points, stored: Tableau, query: PolishQuery
) -> tuple[PolishedAnswer, bool]:
    """A certified answer, and whether it took HiGHS to find it."""
    ladder = tuple(step for step in COARSENESS if step * ROUNDING >= stored.limits[TIE])
    with suppress(SolverError):
        last = _run(stored, query)
        for _, answer in _rounds(points, query, last.basis, last.cursors, ladder[:2]):
            if not np.isnan(answer.value):
                return answer, False
    basis = starting_basis(points, query.threshold * query.placed)
    for _, answer in _rounds(points, query, basis, points.starts[:-1], ladder):
        if not np.isnan(answer.value):
            return answer, True
    raise SolverError("A cutoff did not pass its optimality check.")


def _rounds(
    points: Points,
    query: PolishQuery,
    basis: Integers,
    cursors: Integers,
    ladder: tuple[float, ...],
) -> Iterator[tuple[Tableau, PolishedAnswer]]:
    for coarseness in ladder:
        failures = 0
        for _ in range(ROUNDS):
            tableau = tabulate(points, basis, cursors, coarseness)
            tableau.limits[SLACK] *= SLACKS[failures]
            answer = _run(tableau, query)
            failures += int(np.isnan(answer.value))
            yield tableau, answer
            basis, cursors = answer.basis, answer.cursors


def _run(tableau: Tableau, query: PolishQuery) -> PolishedAnswer:
    rank, row = len(query.placed), np.append(query.intercept, query.placed)
    arrays = (*plain_frame(rank), *tableau)
    thresholds = np.array([query.threshold])
    values, keys, errors, pivots, _, state = answer_batch(arrays, row[None], thresholds)
    basic, working = last_state(state, rank)
    if not len(working):
        basic = np.arange(rank)
    by_margin = np.concatenate([working, tableau.spans[CURSOR, len(working) :]])
    cursors = np.empty_like(by_margin)
    cursors[tableau.spans[POINT]] = by_margin
    return PolishedAnswer(values[0], keys[0], errors[0], pivots, by_margin[basic], cursors)
